#include "bindings/bindings.hpp"
#include "qp/mps/reader.hpp"

namespace admm::bindings {
namespace {

py::tuple columns_of(const SparseMatrix& matrix) {
  return py::make_tuple(py::array_t<double>(matrix.nonZeros(), matrix.valuePtr()),
                        py::array_t<Index>(matrix.nonZeros(), matrix.innerIndexPtr()),
                        py::array_t<Index>(matrix.cols() + 1, matrix.outerIndexPtr()));
}

// One name to a line: few callers want a million strings.
py::bytes joined(const std::vector<mps::Word>& names) {
  std::string all;
  for (const mps::Word name : names) all.append(name) += '\n';
  return {all};
}

struct MpsFile {};

}  // namespace

void bind_mps(py::module_& module) {
  py::class_<MpsFile>(module, "MpsFile", py::module_local())
      .def_static(
          "read",
          [](const py::bytes& content, const Runner& run) {
            const std::string_view text = content;
            const mps::Program program =
                run([&](Context& context) { return mps::read(text, context); });
            return py::make_tuple(columns_of(program.p), copy(program.q), columns_of(program.a),
                                  copy(program.lower), copy(program.upper), program.constant,
                                  program.maximise, joined(program.column_names),
                                  joined(program.row_names), program.warnings);
          },
          "text"_a, "run"_a);
}

}  // namespace admm::bindings
