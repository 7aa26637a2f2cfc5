// The library's functions as compiled for one vector level. The least level is a part of the
// library itself, and each better one is a module beside it, which exports only this table.
#pragma once

#include "admm_core.h"

namespace admm::api {

struct Level {
  const char* version;  // of the library: a module of another is not used
  const char* name;
  decltype(&admm_core_create) create;
  decltype(&admm_core_update) update;
  decltype(&admm_core_solve) solve;
  decltype(&admm_core_read) read;
  decltype(&admm_core_destroy) destroy;
  decltype(&admm_core_message) message;
};

const Level& linked_level();

}  // namespace admm::api
