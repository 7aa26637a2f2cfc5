// A step whose solver has proved that its function has no feasible point.
#pragma once

#include "runtime/types.hpp"

namespace admm {

class InfeasibleError : public NumericalError {
 public:
  using NumericalError::NumericalError;
};

}  // namespace admm
