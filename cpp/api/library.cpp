// The library's exported functions. They pass each call to the best vector level that runs here.
#include <array>
#include <cstdlib>
#include <cstring>
#include <string>

#include "admm_core.hpp"
#include "api/level.hpp"
#include "runtime/vector_level.hpp"

#ifdef _WIN32
#include <windows.h>

#include <filesystem>
#else
#include <dlfcn.h>
#endif

namespace admm::api {
namespace {

using Entry = const Level* (*)();

// The entry of the module with this file name in the library's own folder, or null.
#ifdef _WIN32
Entry open_module(const std::string& name) {
  HMODULE own = nullptr;
  std::wstring path(32768, L'\0');
  GetModuleHandleExW(
      GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT,
      reinterpret_cast<LPCWSTR>(&open_module), &own);
  path.resize(GetModuleFileNameW(own, path.data(), static_cast<DWORD>(path.size())));
  const HMODULE module = LoadLibraryW(std::filesystem::path(path).replace_filename(name).c_str());
  if (!module) return nullptr;
  return reinterpret_cast<Entry>(
      reinterpret_cast<void*>(GetProcAddress(module, "admm_core_level")));
}
#else
Entry open_module(const std::string& name) {
  Dl_info own{};
  if (dladdr(reinterpret_cast<void*>(&open_module), &own) == 0) return nullptr;
  const std::string path = own.dli_fname;
  const std::size_t slash = path.rfind('/');
  if (slash == std::string::npos) return nullptr;
  void* module = dlopen((path.substr(0, slash + 1) + name).c_str(), RTLD_NOW | RTLD_LOCAL);
  return module ? reinterpret_cast<Entry>(dlsym(module, "admm_core_level")) : nullptr;
}
#endif

// ADMM_CORE_VECTOR_LEVEL names the highest level that may be used.
const Level& choose_level() noexcept {
  constexpr std::array<const char*, 3> kLevels = {"avx512", "avx2", "baseline"};
  const auto rank = [&](const char* name) {
    std::size_t k = 0;
    while (k < kLevels.size() && !(name && std::strcmp(kLevels[k], name) == 0)) ++k;
    return k % kLevels.size();
  };
  const Level& linked = linked_level();
  const std::size_t first =
      std::max(rank(best_vector_level()), rank(std::getenv("ADMM_CORE_VECTOR_LEVEL")));
  try {
    for (std::size_t k = first; k < rank(linked.name); ++k) {
      const Entry entry =
          open_module(std::string(ADMM_CORE_MODULE_PREFIX) + kLevels[k] + ADMM_CORE_MODULE_SUFFIX);
      if (entry && std::strcmp(entry()->version, linked.version) == 0) return *entry();
    }
  } catch (const std::exception&) {
    return linked;  // there was no memory for a path
  }
  return linked;
}

const Level& level() {
  static const Level& chosen = choose_level();
  return chosen;
}

}  // namespace
}  // namespace admm::api

using admm::api::level;

int admm_core_create(int kind, ptrdiff_t rows, ptrdiff_t cols, const admm_core_data* data,
                     admm_core_solver** solver) {
  return level().create(kind, rows, cols, data, solver);
}

int admm_core_update(admm_core_solver* solver, const admm_core_data* changes) {
  return level().update(solver, changes);
}

int admm_core_solve(admm_core_solver* solver, const admm_core_settings* settings,
                    admm_core_info* info) {
  return level().solve(solver, settings, info);
}

int admm_core_read(admm_core_solver* solver, int vector, double* out, ptrdiff_t count) {
  return level().read(solver, vector, out, count);
}

void admm_core_destroy(admm_core_solver* solver) { level().destroy(solver); }

const char* admm_core_message() { return level().message(); }

const char* admm_core_vector_level() { return level().name; }

admm_core::LassoResult admm_core::lasso(const double* a, std::ptrdiff_t rows, std::ptrdiff_t cols,
                                        const double* b, double lam, double rtol) {
  if (!(a && b && rows > 0 && cols > 0)) throw std::invalid_argument("A and b must not be empty");
  if (!(rtol > 0)) throw std::invalid_argument("rtol must be above 0");
  Data data;
  data.A.emplace(Matrix::column_major(rows, cols, a)).entries.borrow = 1;
  data.b = {b, rows};
  data.lam = lam;
  Lasso problem(data);
  Settings settings;
  settings.rtol = rtol;
  const Info info = problem.solve(settings);
  return {info.solved(), problem.x(), info.objective, info.gap};
}
