// The catalogue. Its factories are static methods of Function.
#include "bindings/bindings.hpp"
#include "nlp/smooth_minimiser.hpp"
#include "prox/calculus.hpp"
#include "prox/catalogue.hpp"
#include "prox/curved_cones.hpp"
#include "prox/pointwise.hpp"
#include "splitting/linearised.hpp"
#include "splitting/nested.hpp"

namespace admm::bindings {
namespace {

using FunctionClass = py::class_<Function, FunctionPtr>;
using Values = const ConstVectorRef&;

// minimise(w, rho) and value(x) are Python's.
class PythonFunction : public Function {
 public:
  using Minimiser =
      std::function<void(const ConstVectorRef& w, const Vector& rho, VectorRef x, Context&)>;

  PythonFunction(Index size, Minimiser minimiser, py::object value)
      : Function(size), minimiser_(std::move(minimiser)), value_(std::move(value)) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    std::pair<double, double> answer;
    with_gil([&] { answer = call(value_, copy(x)).cast<std::pair<double, double>>(); });
    return {answer.first, answer.second};
  }
  void prepare(const ConstVectorRef& rho, Context& /*context*/) override { rho_ = rho; }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    minimiser_(w, rho_, x, context);
    context.spend(call_work(size()));
    context.checkpoint(kWorkPerPoll);  // it may have taken any time
  }

 protected:
  Vector rho_;

 private:
  Minimiser minimiser_;
  py::object value_;
};

FunctionPtr users_map(Index size, const py::object& minimise, const py::object& value) {
  const auto step = [minimise](const ConstVectorRef& w, const Vector& rho, const VectorRef& x,
                               Context&) { call_into(x, minimise, w, rho); };
  return std::make_shared<PythonFunction>(size, step, value);
}

// Its minimiser comes from L-BFGS, and each call of the gradient is counted.
class PythonSmooth final : public PythonFunction {
 public:
  PythonSmooth(py::object gradient, const Vector& at_zero, double curvature, py::object value)
      : PythonFunction(at_zero.size(), {}, std::move(value)),
        gradient_(std::move(gradient)),
        lbfgs_([this](const Vector& x) { return slope(x); }, at_zero, curvature) {}

  bool add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) override {
    out += slope(x);
    count_calls(context);
    return true;
  }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    x = lbfgs_.minimise(w, rho_, context);
    count_calls(context);
  }

 private:
  Vector slope(const Vector& x) {
    Vector out(x.size());
    call_into(out, gradient_, x);
    ++calls_;
    return out;
  }
  void count_calls(Context& context) {
    context.spend(std::exchange(calls_, 0) * call_work(size()));
    context.checkpoint(kWorkPerPoll);
  }

  py::object gradient_;
  nlp::SmoothMinimiser lbfgs_;
  double calls_ = 0;
};

FunctionPtr users_gradient(const py::object& gradient, const Vector& at_zero, double curvature,
                           const py::object& value) {
  return std::make_shared<PythonSmooth>(gradient, at_zero, curvature, value);
}

ElementwisePtr as_elementwise(const FunctionPtr& f) {
  auto elementwise = std::dynamic_pointer_cast<Elementwise>(f);
  require(elementwise != nullptr, "the function is not element-wise");
  return elementwise;
}

template <class Method>
auto evaluation(Method method) {
  return [method](Function& f, Values x, const Runner& run) {
    require(x.size() == f.size(), "a point has the wrong size");
    const Value value = run([&](Context& context) { return (f.*method)(x, context); });
    return std::pair(value.finite, value.outside);
  };
}

py::array_t<double> minimiser(Function& f, Values w, Values rho, const Runner& run) {
  require(w.size() == f.size() && rho.size() == f.size(), "a point has the wrong size");
  Vector x(f.size());
  run([&](Context& context) {
    f.prepare(rho, context);
    f.minimise(w, x, context);
  });
  return copy(x);
}

// A parameter is an array with one entry, or one for each term.
void bind_elementwise(FunctionClass& type) {
  type.def_static(
          "piecewise",
          [](Index size, Values curvature, Values centre, Values lower_slope, Values upper_slope,
             Values lower, Values upper) -> FunctionPtr {
            return piecewise(size, {{curvature, size},
                                    {centre, size},
                                    {lower_slope, size},
                                    {upper_slope, size},
                                    {lower, size},
                                    {upper, size}});
          },
          "size"_a, "curvature"_a, "centre"_a, "lower_slope"_a, "upper_slope"_a, "lower"_a,
          "upper"_a)
      .def_static(
          "huber",
          [](Index size, Values weight, Values centre, double delta) -> FunctionPtr {
            return huber(size, {weight, size}, {centre, size}, delta);
          },
          "size"_a, "weight"_a, "centre"_a, "delta"_a)
      .def_static(
          "logistic",
          [](Index size, Values weight, Values label) -> FunctionPtr {
            return logistic(size, {weight, size}, {label, size});
          },
          "size"_a, "weight"_a, "label"_a)
      .def_static(
          "poisson",
          [](Index size, Values weight, Values count) -> FunctionPtr {
            return poisson(size, {weight, size}, {count, size});
          },
          "size"_a, "weight"_a, "count"_a)
      .def_static(
          "negative_entropy", [](Index size) -> FunctionPtr { return negative_entropy(size); },
          "size"_a)
      .def_static(
          "negative_log",
          [](Index size, Values weight) -> FunctionPtr {
            return negative_log(size, {weight, size});
          },
          "size"_a, "weight"_a);
}

void bind_coupled(FunctionClass& type) {
  type.def_static("group_norm", &group_norm, "group"_a, "lam"_a, "l1"_a)
      .def_static(
          "pointwise_norm",
          [](Index layers, Index points, Index width, Values lam) {
            return pointwise_norm(layers, points, width, {lam, points});
          },
          "layers"_a, "points"_a, "width"_a, "lam"_a)
      .def_static("max_norm", &max_norm, "size"_a, "lam"_a)
      .def_static("total_variation", &total_variation, "size"_a, "lam"_a)
      .def_static("exponential_cones", &exponential_cones, "count"_a)
      .def_static("power_cones", &power_cones, "exponents"_a)
      .def_static("simplex", &simplex, "size"_a, "total"_a)
      .def_static("l1_ball", &l1_ball, "size"_a, "radius"_a)
      .def_static("l2_ball", &l2_ball, "size"_a, "radius"_a)
      .def_static("half_space", &half_space, "normal"_a, "limit"_a)
      .def_static("second_order_cone", &second_order_cone, "size"_a)
      .def_static("fixed_sum", &fixed_sum, "blocks"_a, "total"_a)
      .def_static("nuclear_norm", &nuclear_norm, "rows"_a, "cols"_a, "lam"_a)
      .def_static("semidefinite_cone", &semidefinite_cone, "order"_a)
      .def_static("negative_log_det", &negative_log_det, "order"_a)
      .def_static(
          "affine_set",
          [](const OperatorPtr& a, const OperatorPtr& transposed, Values b, double bytes,
             const Runner& run) {
            return run(
                [&](Context& context) { return affine_set(a, transposed, b, bytes, context); });
          },
          "a"_a, "transposed"_a, "b"_a, "bytes"_a, "run"_a)
      .def_static("python", &users_map, "size"_a, "minimise"_a, "value"_a)
      .def_static("smooth", &users_gradient, "gradient"_a, "at_zero"_a, "curvature"_a, "value"_a);
}

void bind_calculus(FunctionClass& type) {
  type.def(
          "transformed",
          [](const FunctionPtr& f, double scale, Values shift, Values curvature, Values centre,
             Values linear, double constant) {
            return transformed(f, {scale, shift, curvature, centre, linear, constant});
          },
          "scale"_a, "shift"_a, "curvature"_a, "centre"_a, "linear"_a, "constant"_a)
      .def(
          "clipped",
          [](const FunctionPtr& f, Values lower, Values upper) {
            return clipped(as_elementwise(f), {lower, f->size()}, {upper, f->size()});
          },
          "lower"_a, "upper"_a)
      .def(
          "composed",
          [](const FunctionPtr& f, const OperatorPtr& a, double bytes, bool exact) {
            return composed(as_elementwise(f), a, bytes, exact);
          },
          "matrix"_a, "bytes"_a, "exact"_a)
      .def("conjugated", &conjugate_of)
      .def("of_moduli", &of_moduli)
      .def_static("stacked", &stacked, "blocks"_a);
}

void bind_composites(py::module_& module) {
  py::class_<Quadratic, Function, std::shared_ptr<Quadratic>>(
      module, "Quadratic", py::module_local(), py::multiple_inheritance())
      .def(py::init([](const std::vector<Placed>& p, const std::vector<Placed>& w, Values weights,
                       Values target, Values curvature, Values centre, Values linear,
                       double constant, double bytes, bool exact, const Runner& run) {
             const QuadraticTerms terms{p, w, weights, target, curvature, centre, linear, constant};
             return run([&](Context& context) {
               return std::make_shared<Quadratic>(terms, bytes, exact, context);
             });
           }),
           "p"_a, "w"_a, "weights"_a, "target"_a, "curvature"_a, "centre"_a, "linear"_a,
           "constant"_a, "bytes"_a, "exact"_a, "run"_a)
      .def("own_diagonal", [](const Quadratic& f) { return copy(f.own_diagonal()); })
      .def("descent_at_zero", [](const Quadratic& f) { return copy(f.descent_at_zero()); });

  py::class_<Linearised, Function, std::shared_ptr<Linearised>>(
      module, "Linearised", py::module_local(), py::multiple_inheritance())
      .def(py::init<FunctionPtr, std::shared_ptr<Quadratic>, Vector>(), "f"_a, "zero"_a,
           "diagonal"_a)
      .def("set_active", &Linearised::set_active, "active"_a);

  py::class_<Nested, Function, std::shared_ptr<Nested>>(module, "Nested", py::module_local())
      .def(py::init([](const std::shared_ptr<Quadratic>& quadratic,
                       const std::vector<FunctionPtr>& terms, const std::vector<Placed>& maps,
                       const Indices& copies, const Vector& flexible, bool tidies,
                       const Runner& run) {
             return run([&](Context& context) {
               return std::make_shared<Nested>(quadratic, terms, maps, copies, flexible, tidies,
                                               context);
             });
           }),
           "quadratic"_a, "terms"_a, "maps"_a, "copies"_a, "flexible"_a, "tidies"_a, "run"_a)
      .def(
          "tidy",
          [](const Nested& f, VectorRef x) {
            require(x.size() == f.size(), "a point has the wrong size");
            f.tidy(x);
          },
          "x"_a)
      .def("set_state", &Nested::set_state, "t"_a, "y"_a)
      .def("multipliers", [](const Nested& f) { return copy(f.multipliers()); })
      .def("loosen", &Nested::loosen, "tolerance"_a)
      .def("error", &Nested::error);
}

}  // namespace

void bind_functions(py::module_& module) {
  FunctionClass type(module, "Function", py::module_local());
  type.def("value", evaluation(&Function::value), "x"_a, "run"_a)
      .def("conjugate", evaluation(&Function::conjugate), "y"_a, "run"_a)
      .def("minimise", &minimiser, "w"_a, "rho"_a, "run"_a)
      .def("factorizations", &Function::factorizations);
  bind_elementwise(type);
  bind_coupled(type);
  bind_calculus(type);
  bind_composites(module);
}

}  // namespace admm::bindings
