// Designs over NumPy arrays. The arrays are borrowed, and live as long as the design.
#include "bindings/bindings.hpp"
#include "bindings/views.hpp"

namespace admm::bindings {
namespace {

std::shared_ptr<Design> from_dense(const py::array& matrix, const Vector& row_weights,
                                   bool centred) {
  return visit_view(matrix,
                    [&](const auto& view) { return dense_design(view, row_weights, centred); });
}

std::shared_ptr<Design> from_sparse(Index rows, const Contiguous<std::int64_t>& starts,
                                    const Contiguous<std::int32_t>& row_indices,
                                    const Contiguous<double>& values, Vector row_weights,
                                    bool centred) {
  return sparse_design(view_of(rows, starts, row_indices, values), std::move(row_weights), centred);
}

}  // namespace

void bind_design(py::module_& module) {
  py::class_<Design, std::shared_ptr<Design>>(module, "Design", py::module_local())
      .def_static("dense", &from_dense, "matrix"_a.noconvert(), "row_weights"_a, "centred"_a,
                  py::keep_alive<0, 1>())
      .def_static("sparse", &from_sparse, "rows"_a, "starts"_a.noconvert(),
                  "row_indices"_a.noconvert(), "values"_a.noconvert(), "row_weights"_a, "centred"_a,
                  py::keep_alive<0, 2>(), py::keep_alive<0, 3>(), py::keep_alive<0, 4>())
      .def(
          "survey",
          [](Design& design, const Runner& run) {
            run([&](Context& context) { design.survey(Vector::Zero(design.rows()), context); });
          },
          "run"_a)
      .def_property_readonly("means", &Design::means)
      .def_property_readonly("squared_norms", &Design::squared_norms)
      .def_property_readonly("pass_work", &Design::pass_work);
}

}  // namespace admm::bindings
