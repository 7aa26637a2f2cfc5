#pragma once
#include <cstdio>
#include <cstdlib>
#define TUNE(name, value) ([] { static const double v = std::getenv(name) ? std::atof(std::getenv(name)) : (value); return v; }())
#define TRACE(level, ...) do { if (TUNE("TRACE", 0) >= level) std::fprintf(stderr, __VA_ARGS__); } while (0)
