// All that the module of a vector level exports.
#include "api/level.hpp"

extern "C" ADMM_CORE_API const admm::api::Level* admm_core_level() {
  return &admm::api::linked_level();
}
