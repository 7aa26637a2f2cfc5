// A failure that one of many blocks is to blame for.
#pragma once

#include <string>

#include "runtime/types.hpp"

namespace admm {

class BlockError : public NumericalError {
 public:
  BlockError(Index block, const std::string& message) : NumericalError(message), block_(block) {}

  BlockError(Index block, const NumericalError& cause)
      : BlockError(block, "block " + std::to_string(block) + " failed: " + cause.what()) {}

  [[nodiscard]] Index block() const { return block_; }  // its place in the user's list

 private:
  Index block_;
};

}  // namespace admm
