// A method that the user has chosen needs more memory than it may have.
#pragma once

#include <array>
#include <cstdio>
#include <stdexcept>
#include <string>

namespace admm {

class FactorTooLarge : public std::runtime_error {
 public:
  FactorTooLarge(const char* purpose, double bytes, const char* advice)
      : std::runtime_error(std::string(purpose) + " needs a factor of " + amount(bytes) +
                           ", which is too large or too slow to make" + advice) {}

 private:
  static std::string amount(double bytes) {
    std::array<char, 48> text{};
    const bool large = bytes >= 1e8;
    std::snprintf(text.data(), text.size(), "%.1f %s", bytes / (large ? 1e9 : 1e6),
                  large ? "GB" : "MB");
    return text.data();
  }
};

}  // namespace admm
