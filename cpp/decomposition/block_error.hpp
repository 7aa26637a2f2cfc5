// A failure that one of many blocks is to blame for.
#pragma once

#include <string>

#include "splitting/infeasible_error.hpp"

namespace admm {

class BlockError : public NumericalError {
 public:
  BlockError(Index block, const std::string& message) : NumericalError(message), block_(block) {}

  BlockError(Index block, const NumericalError& cause)
      : BlockError(block, "block " + std::to_string(block) + " failed: " + cause.what()) {
    infeasible_ = dynamic_cast<const InfeasibleError*>(&cause) != nullptr;
  }

  [[nodiscard]] Index block() const { return block_; }  // its place in the user's list
  [[nodiscard]] bool infeasible() const { return infeasible_; }

 private:
  Index block_;
  bool infeasible_ = false;
};

}  // namespace admm
