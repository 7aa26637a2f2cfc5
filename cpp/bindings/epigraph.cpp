// A splitting's functions, written as one QP.
#include "splitting/epigraph.hpp"

#include "bindings/running.hpp"

namespace admm::bindings {
namespace {

using GivenKink = std::tuple<Vector, Vector, Vector, std::optional<Vector>>;

// `norm` is "l1 ball", "max", "variation" or empty.
PolyhedralTerm polyhedral_term(const Placed& map, bool identity,
                               const std::optional<GivenKink>& kink,
                               const std::optional<std::pair<Vector, Vector>>& box,
                               const Vector& shift,
                               const std::optional<std::tuple<OperatorPtr, Vector, Vector>>& rows,
                               const std::string& norm, double weight) {
  using Norm = PolyhedralTerm::Norm;
  PolyhedralTerm term{map, identity, std::nullopt, box, shift, rows, Norm::kNone, weight};
  if (kink) {
    const auto& [centre, lower, upper, curvature] = *kink;
    term.kink = {centre, lower, upper, curvature};
  }
  if (norm == "l1 ball") term.norm = Norm::kL1Ball;
  if (norm == "max") term.norm = Norm::kMax;
  if (norm == "variation") term.norm = Norm::kVariation;
  return term;
}

}  // namespace

void bind_epigraph(py::module_& module) {
  using Form = EpigraphForm;
  using At = const Places&;
  py::class_<PolyhedralTerm>(module, "PolyhedralTerm", py::module_local())
      .def(py::init(&polyhedral_term), "map"_a, "identity"_a, "kink"_a, "box"_a, "shift"_a,
           "rows"_a, "norm"_a, "weight"_a);
  py::class_<Form>(module, "EpigraphForm", py::module_local())
      .def(py::init<>())
      .def("add_variables", &Form::add_variables, "count"_a)
      .def("add_equations", &Form::add_equations, "right_side"_a)
      .def("put", Running<Form, void, At, At, Operator&>::of(&Form::put), "rows"_a, "cols"_a,
           "matrix"_a, "run"_a)
      .def("add_function",
           Running<Form, Index, At, const std::shared_ptr<Quadratic>&,
                   const std::vector<PolyhedralTerm>&>::of(&Form::add_function),
           "x"_a, "quadratic"_a, "terms"_a, "run"_a)
      .def("program",
           [](Form& form) {
             Form::Program own = form.program();
             return std::tuple(std::move(own.p), std::move(own.q), std::move(own.a),
                               std::move(own.lower), std::move(own.upper));
           })
      .def("set_answer", &Form::set_answer, "x"_a, "y"_a, "solution"_a)
      .def("point", &Form::point, "x"_a)
      .def("multipliers", &Form::multipliers, "rows"_a)
      .def("term_images", Running<Form, Vector, Index>::of(&Form::term_images), "function"_a,
           "run"_a)
      .def("term_multipliers", &Form::term_multipliers, "function"_a)
      .def("subgradient", Running<Form, Vector, Index>::of(&Form::subgradient), "function"_a,
           "run"_a);
}

}  // namespace admm::bindings
