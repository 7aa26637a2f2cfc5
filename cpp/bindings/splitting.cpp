// The engines of TwoBlock and Separable.
#include "bindings/bindings.hpp"
#include "bindings/views.hpp"
#include "splitting/denoiser.hpp"
#include "splitting/dual_ascent.hpp"
#include "splitting/two_block.hpp"

namespace admm::bindings {
namespace {

// Binds a method whose last argument in C++ is the context and in Python the runner.
template <class Engine, class Out, class... Arguments>
struct Running {
  template <class Method>
  static auto of(Method method) {
    return [method](Engine& engine, Arguments... arguments, const Runner& run) -> Out {
      return run([&](Context& context) { return (engine.*method)(arguments..., context); });
    };
  }
};

template <class Engine>
auto copy_of(const Vector& (Engine::*getter)() const) {
  return [getter](const Engine& engine) { return copy((engine.*getter)()); };
}

void bind_step(py::module_& module) {
  py::class_<Step, StepPtr>(module, "Step", py::module_local())
      .def(py::init<FunctionPtr, std::vector<Placed>>(), "f"_a, "blocks"_a)
      .def("point", [](Step& step) { return copy(step.x()); })
      .def(
          "set_point",
          [](Step& step, const ConstVectorRef& x) {
            require(x.size() == step.cols(), "a point has the wrong size");
            step.x() = x;
          },
          "x"_a);
}

double judge_rows(RowWatch& watch, bool dual, const Vector& residual, const Vector& terms,
                  const Vector& target, const Vector& scale, double floor) {
  for (const Vector* v : {&residual, &terms, &target, &scale}) {
    require(v->size() == watch.past().rows(), "there must be one size for each row");
  }
  return watch.judge(dual ? RowWatch::kDual : RowWatch::kPrimal, residual.array(), terms.array(),
                     target.array(), scale.array(), floor);
}

void bind_two_block(py::module_& module) {
  py::class_<RowWatch>(module, "RowWatch", py::module_local())
      .def(py::init<Index>(), "rows"_a)
      .def("judge", &judge_rows, "dual"_a, "residual"_a, "terms"_a, "target"_a, "scale"_a,
           "floor"_a)
      .def("balance", &RowWatch::balance, "penalty"_a, "flexible"_a, "span"_a)
      .def("past", &RowWatch::past, py::return_value_policy::copy)
      .def("start", &RowWatch::start, "past"_a);
  py::class_<SplitBurst>(module, "SplitBurst", py::module_local())
      .def(py::init<Index, double, double, double, double, bool>(), "iterations"_a, "work"_a,
           "target"_a, "tau"_a, "relax"_a, "pause"_a);
  py::class_<SplitProgress>(module, "SplitProgress", py::module_local())
      .def_readonly("iterations", &SplitProgress::iterations)
      .def_readonly("work", &SplitProgress::work)
      .def_readonly("factor_work", &SplitProgress::factor_work)
      .def_readonly("step", &SplitProgress::step)
      .def_readonly("finished", &SplitProgress::finished);
  py::class_<SplitMeasure>(module, "SplitMeasure", py::module_local())
      .def_readonly("objective", &SplitMeasure::objective)
      .def_readonly("objective_scale", &SplitMeasure::objective_scale)
      .def_readonly("primal", &SplitMeasure::primal)
      .def_readonly("primal_scale", &SplitMeasure::primal_scale)
      .def_readonly("dual", &SplitMeasure::dual)
      .def_readonly("dual_scale", &SplitMeasure::dual_scale)
      .def_readonly("unscaled_primal", &SplitMeasure::unscaled_primal)
      .def_readonly("unscaled_dual", &SplitMeasure::unscaled_dual)
      .def_readonly("gap", &SplitMeasure::gap);

  using Admm = TwoBlockAdmm;
  using Values = const ConstVectorRef&;
  py::class_<Admm>(module, "TwoBlockAdmm", py::module_local())
      .def(py::init([](const std::vector<StepPtr>& left, const std::vector<StepPtr>& right,
                       const Vector& c, const Runner& run) {
             return run(
                 [&](Context& context) { return std::make_unique<Admm>(left, right, c, context); });
           }),
           "left"_a, "right"_a, "c"_a, "run"_a)
      .def("factorizations", &Admm::factorizations)
      .def("set_penalty", &Admm::set_penalty, "penalty"_a)
      .def("set_acceleration", &Admm::set_acceleration, "memory"_a)
      .def("set_state", &Admm::set_state, "t"_a, "y"_a)
      .def("set_norm", Running<Admm, void, Values, Values, Values>::of(&Admm::set_norm), "rows"_a,
           "idle"_a, "reach"_a, "run"_a)
      .def("t", copy_of(&Admm::t))
      .def("y", copy_of(&Admm::y))
      .def("t_before", copy_of(&Admm::t_before))
      .def("y_before", copy_of(&Admm::y_before))
      .def("run", Running<Admm, SplitProgress, const SplitBurst&>::of(&Admm::run), "burst"_a,
           "run"_a)
      .def("measure", Running<Admm, SplitMeasure, bool>::of(&Admm::measure), "thorough"_a, "run"_a)
      .def("judge_rows", &Admm::judge_rows, "primal_floor"_a, "dual_floor"_a)
      .def("watch", &Admm::watch, py::return_value_policy::reference_internal)
      .def("drift", &Admm::drift, py::return_value_policy::copy);
}

void bind_dual_ascent(py::module_& module) {
  py::class_<AscentBurst>(module, "AscentBurst", py::module_local())
      .def(py::init<Index, double, double, double, double, bool>(), "iterations"_a, "work"_a,
           "size"_a, "power"_a, "offset"_a, "adaptive"_a)
      .def_readonly("iterations", &AscentBurst::iterations)
      .def_readonly("size", &AscentBurst::size)
      .def_readonly("power", &AscentBurst::power)
      .def_readonly("offset", &AscentBurst::offset)
      .def_readonly("adaptive", &AscentBurst::adaptive);
  py::class_<AscentProgress>(module, "AscentProgress", py::module_local())
      .def_readonly("iterations", &AscentProgress::iterations)
      .def_readonly("size", &AscentProgress::size)
      .def_readonly("unbounded", &AscentProgress::unbounded);
  py::class_<DualAscent>(module, "DualAscent", py::module_local())
      .def(py::init<std::vector<FunctionPtr>, Vector, OperatorPtr, Vector>(), "blocks"_a,
           "curvatures"_a, "a"_a, "b"_a)
      .def_static("next_growth", &DualAscent::next_growth, "growth"_a, "change"_a)
      .def("start", &DualAscent::start, "y"_a, "weights"_a)
      .def("run", Running<DualAscent, AscentProgress, const AscentBurst&>::of(&DualAscent::run),
           "burst"_a, "run"_a)
      .def("x", copy_of(&DualAscent::x))
      .def("y", copy_of(&DualAscent::y))
      .def("y_before", copy_of(&DualAscent::y_before))
      .def("residual", copy_of(&DualAscent::residual))
      .def("take_average", [](DualAscent& engine) { return copy(engine.take_average()); })
      .def("values", Running<DualAscent, Vector, const ConstVectorRef&>::of(&DualAscent::values),
           "x"_a, "run"_a)
      .def("factorizations", &DualAscent::factorizations);
}

void bind_denoiser(py::module_& module) {
  py::class_<DenoiserMeasure>(module, "DenoiserMeasure", py::module_local())
      .def_readonly("objective", &DenoiserMeasure::objective)
      .def_readonly("penalty_gap", &DenoiserMeasure::penalty_gap)
      .def_readonly("fit_gap", &DenoiserMeasure::fit_gap)
      .def_readonly("primal", &DenoiserMeasure::primal)
      .def_readonly("primal_scale", &DenoiserMeasure::primal_scale)
      .def_readonly("dual_scale", &DenoiserMeasure::dual_scale);
  py::class_<Denoiser>(module, "Denoiser", py::module_local())
      .def(py::init([](const Contiguous<double>& image, double lam, const py::object& transform) {
             require(image.ndim() == 2, "an image has two dimensions");
             // The copy of `image` in this closure keeps the borrowed memory alive.
             const auto in_place = [transform, image](VectorRef x, bool inverse) {
               with_gil([&] {
                 const std::vector<Index> shape = {image.shape(0), image.shape(1)};
                 call(transform, py::array_t<double>(shape, x.data(), py::none()), inverse);
               });
             };
             return std::make_unique<Denoiser>(image.data(), image.shape(0), image.shape(1), lam,
                                               in_place);
           }),
           "image"_a, "lam"_a, "transform"_a)
      .def("set_state", &Denoiser::set_state, "z"_a, "y"_a, "rho"_a)
      .def("set_x", &Denoiser::set_x, "x"_a)
      .def("point",
           [](const Denoiser& engine) {
             Vector z(engine.differences());
             Vector y(engine.differences());
             engine.read_state(z, y);
             return py::make_tuple(copy(Vector::Map(engine.x().data(), engine.x().size())),
                                   std::move(z), std::move(y));
           })
      .def("run", Running<Denoiser, void, Index, double, double>::of(&Denoiser::run),
           "iterations"_a, "rho"_a, "relax"_a, "run"_a)
      .def("measure", &Denoiser::measure);
}

}  // namespace

void bind_splitting(py::module_& module) {
  bind_step(module);
  bind_two_block(module);
  bind_dual_ascent(module);
  bind_denoiser(module);
}

}  // namespace admm::bindings
