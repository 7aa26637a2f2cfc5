// A batch of dense QPs, whose arrays stay Python's.
#include "bindings/bindings.hpp"
#include "bindings/views.hpp"
#include "qp/dense/batch.hpp"
#include "qp/dense/budget.hpp"
#include "solving/settings.hpp"

namespace admm::bindings {
namespace {

// An array with a leading axis of `count`, or of one if it is shared.
template <class T>
Stack<T> stack_of(T* data, const py::array& array, Index count, Index item) {
  require(array.ndim() > 0 && (array.shape(0) == count || array.shape(0) == 1) &&
              array.size() == array.shape(0) * item,
          "an array does not fit the batch");
  return {data, array.shape(0) == 1 ? 0 : item};
}

Stack<const double> input(const Contiguous<double>& array, Index count, Index item) {
  return stack_of(array.data(), array, count, item);
}

template <class T>
Stack<T> output(Contiguous<T>& array, Index count, Index item) {
  require(array.size() == count * item, "an array does not fit the batch");
  return {array.mutable_data(), item};
}

// It keeps its arrays alive.
struct HeldBatch {
  HeldBatch(Index count, const std::optional<Contiguous<double>>& p, const Contiguous<double>& q,
            const Contiguous<double>& a, const Contiguous<double>& lower,
            const Contiguous<double>& upper)
      : arrays(py::make_tuple(p, q, a, lower, upper)) {
    require(q.ndim() == 2 && a.ndim() == 3, "an array does not fit the batch");
    const Index n = q.shape(1);
    const Index m = a.shape(1);
    batch = {count,
             n,
             m,
             p ? input(*p, count, n * n) : Stack<const double>{},
             input(a, count, m * n),
             input(q, count, n),
             input(lower, count, m + n),
             input(upper, count, m + n)};
  }

  [[nodiscard]] BatchPoints points(const Contiguous<double>& x, const Contiguous<double>& y) const {
    return {input(x, batch.count, batch.cols), input(y, batch.count, batch.rows + batch.cols)};
  }

  DenseOutcome* outcomes(Contiguous<signed char>& array) const {
    return reinterpret_cast<DenseOutcome*>(output(array, batch.count, 1).data);
  }

  py::tuple arrays;
  DenseBatch batch{};
};

using Points = std::pair<Contiguous<double>, Contiguous<double>>;

void solve_held(const HeldBatch& held, const Settings& settings, const std::optional<Points>& start,
                bool stale, std::array<Contiguous<double>, 6> out,
                Contiguous<std::int64_t> iterations, Contiguous<signed char> outcomes,
                const Runner& run) {
  const Index count = held.batch.count;
  const Index n = held.batch.cols;
  const Index m = held.batch.rows;
  const BatchPoints starts = start ? held.points(start->first, start->second) : BatchPoints{};
  const BatchAnswers answers{output(out[0], count, n),          output(out[1], count, m),
                             output(out[2], count, m),          output(out[3], count, n),
                             output(out[4], count, 4),          output(out[5], count, m + n),
                             output(iterations, count, 1).data, held.outcomes(outcomes)};
  run([&](Context& context) {
    solve_batch(held.batch, starts, stale, QpTolerance::of(settings.rtol, settings.atol),
                settings.max_iter, answers, context);
  });
}

void differentiate_held(const HeldBatch& held, const Points& point, const Contiguous<double>& dx,
                        Contiguous<double> u, Contiguous<double> w,
                        Contiguous<signed char> outcomes, const Runner& run) {
  const DenseBatch& batch = held.batch;
  const BatchPoints solutions = held.points(point.first, point.second);
  const Stack<const double> forces = input(dx, batch.count, batch.cols);
  const Stack<double> own_u = output(u, batch.count, batch.cols);
  const Stack<double> own_w = output(w, batch.count, batch.rows + batch.cols);
  DenseOutcome* own_outcomes = held.outcomes(outcomes);
  run([&](Context& context) {
    differentiate_batch(batch, solutions, forces, own_u, own_w, own_outcomes, context);
  });
}

}  // namespace

void bind_dense_batch(py::module_& module) {
  using Numbers = const Contiguous<double>&;
  py::class_<HeldBatch>(module, "DenseBatch", py::module_local())
      .def(py::init<Index, const std::optional<Contiguous<double>>&, Numbers, Numbers, Numbers,
                    Numbers>(),
           "count"_a, "p"_a, "q"_a, "a"_a, "lower"_a, "upper"_a)
      .def_static(
          "suits",
          [](Index cols, Index rows, Index nonzeros) {
            return suits_dense_method(cols, rows, [=] { return nonzeros; });
          },
          "cols"_a, "rows"_a, "nonzeros"_a)
      .def("solve", &solve_held, "settings"_a, "start"_a, "stale"_a, "out"_a, "iterations"_a,
           "outcomes"_a, "run"_a)
      .def("differentiate", &differentiate_held, "point"_a, "dx"_a, "u"_a, "w"_a, "outcomes"_a,
           "run"_a)
      .def_static(
          "refused_hessians",
          [](Numbers p, const Runner& run) {
            require(p.ndim() == 3 && p.shape(1) == p.shape(2),
                    "P must be a stack of square matrices");
            const Index count = p.shape(0);
            const Index size = p.shape(1);
            const Stack<const double> stack = input(p, count, size * size);
            return run(
                [&](Context& context) { return refused_hessians(stack, count, size, context); });
          },
          "p"_a, "run"_a);
}

}  // namespace admm::bindings
