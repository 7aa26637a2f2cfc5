// A strict reader of MPS and QPS files. docs/files.md lists the dialects.
#pragma once

#include "qp/mps/model.hpp"
#include "runtime/context.hpp"

namespace admm::mps {

// Throws a Fault for whatever it would have to skip or guess.
Program read(std::string_view text, Context& context);

}  // namespace admm::mps
