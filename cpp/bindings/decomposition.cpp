// The blocks that a process holds, and the coordinators that reach them here or through Python.
#include "bindings/running.hpp"
#include "decomposition/consensus.hpp"
#include "decomposition/dual_ascent.hpp"
#include "decomposition/scales.hpp"

namespace admm::bindings {
namespace {

// A NumericalError is `infeasible` if it proves that a function has no feasible point. A BlockError
// is one whose `block` is the block's index.
void bind_block_error(py::module_& module) {
  static py::handle base;
  static py::handle type;
  base = module.attr("NumericalError").ptr();
  base.attr("infeasible") = false;
  type = py::exception<BlockError>(module, "BlockError", base).release();
  type.attr("block") = -1;
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const BlockError& error) {
      const py::object raised = type(error.what());
      raised.attr("block") = error.block();
      raised.attr("infeasible") = error.infeasible();
      py::set_error(type, raised);
    } catch (const InfeasibleError& error) {
      const py::object raised = base(error.what());
      raised.attr("infeasible") = true;
      py::set_error(base, raised);
    }
  });
}

// `blocks` is a BlockSet, or a Python callable from a message to the sum of the replies.
SplitProgress coordinate(Coordinator& engine, const py::object& blocks, double rho,
                         const SplitBurst& burst, const Runner& run) {
  BlockSet* local = py::isinstance<BlockSet>(blocks) ? blocks.cast<BlockSet*>() : nullptr;
  const Exchange exchange = [&](const Vector& message, Vector& reply, Context& context) {
    if (local) {
      local->round(message, reply, context);
    } else {
      call_into(reply, blocks, message);
      context.checkpoint(kWorkPerPoll);
    }
  };
  return run([&](Context& context) { return engine.run(exchange, rho, burst, context); });
}

// Likewise, for AscentBlocks or a callable. Its message is y, and then the size of the last step.
Index ascend(DualAscent& engine, const py::object& blocks, const AscentBurst& burst,
             const Runner& run) {
  AscentBlocks* local =
      py::isinstance<AscentBlocks>(blocks) ? blocks.cast<AscentBlocks*>() : nullptr;
  const auto exchange = [&](const Vector& y, double last_size, Vector& image, Context& context) {
    if (local) {
      local->minimise(y, last_size, image, context);
    } else {
      Vector message = Vector::Constant(y.size() + 1, last_size);
      message.head(y.size()) = y;
      call_into(image, blocks, message);
      context.checkpoint(kWorkPerPoll);
    }
  };
  return run([&](Context& context) { return engine.run(exchange, burst, context); });
}

void bind_block_set(py::module_& module) {
  using In = const ConstVectorRef&;
  py::class_<BlockScales>(module, "BlockScales", py::module_local())
      .def(py::init<Index>(), "rows"_a)
      .def("add", &BlockScales::add, "own"_a, "rows"_a, "count"_a, "informed"_a)
      .def("sums", &BlockScales::sums)
      .def("scales", &BlockScales::scales, "penalty"_a)
      .def_static("metric", &BlockScales::metric, "sums"_a, "holders"_a, "coupling_sizes"_a,
                  "sharing"_a);
  py::class_<BlockStep>(module, "BlockStep", py::module_local())
      .def(py::init([](const StepPtr& step, const Indices& names, const Places& rows,
                       const std::optional<std::shared_ptr<Nested>>& inexact, double extent) {
             return BlockStep{step, names, rows, inexact.value_or(nullptr), extent};
           }),
           "step"_a, "names"_a, "rows"_a, "inexact"_a, "extent"_a)
      .def_readwrite("root", &BlockStep::root)
      .def_readwrite("inverse_root", &BlockStep::inverse_root);
  py::class_<BlockSet>(module, "BlockSet", py::module_local())
      .def(py::init<std::vector<BlockStep>, Index, const Vector&, const Vector&, bool, Index>(),
           "steps"_a, "rows"_a, "scales"_a, "base"_a, "sharing"_a, "memory"_a)
      .def("mass", &BlockSet::mass)
      .def("start", Running<BlockSet, void, In, In, double, In>::of(&BlockSet::start), "common"_a,
           "variables"_a, "rho"_a, "weights"_a, "run"_a)
      .def("resume", &BlockSet::resume, "rho"_a, "weights"_a)
      .def(
          "round",
          [](BlockSet& blocks, const Vector& message, const Runner& run) {
            Vector reply(blocks.reply_size());
            run([&](Context& context) { blocks.round(message, reply, context); });
            return copy(reply);
          },
          "message"_a, "run"_a)
      .def("measure", Running<BlockSet, Vector, In, bool, double>::of(&BlockSet::measure),
           "message"_a, "keep"_a, "inner_tolerance"_a, "run"_a)
      .def("unconverged", &BlockSet::unconverged)
      .def("variables", copy_of(&BlockSet::variables))
      .def("earlier_variables", copy_of(&BlockSet::earlier_variables))
      .def("best_variables", copy_of(&BlockSet::best_variables))
      .def("factorizations", &BlockSet::factorizations);
}

void bind_coordinator(py::module_& module) {
  using In = const ConstVectorRef&;
  py::class_<Coordinator>(module, "Coordinator", py::module_local())
      .def(py::init<FunctionPtr, const Places&, const Vector&, const Vector&, bool, Index>(), "g"_a,
           "entries"_a, "holders"_a, "mass"_a, "sharing"_a, "memory"_a)
      .def("solve_with",
           Running<Coordinator, void, FunctionPtr, Vector>::of(&Coordinator::solve_with), "sum"_a,
           "base"_a, "run"_a)
      .def("start", &Coordinator::start, "common"_a, "rho"_a, "weights"_a, "growth"_a)
      .def("run", &coordinate, "blocks"_a, "rho"_a, "burst"_a, "run"_a)
      .def("measure", Running<Coordinator, SplitMeasure, In, In>::of(&Coordinator::measure),
           "sums"_a, "norm"_a, "run"_a)
      .def("row_residuals", &Coordinator::row_residuals,
           py::return_value_policy::reference_internal)
      .def("drift", &Coordinator::drift, py::return_value_policy::copy)
      .def("multiplier_change", &Coordinator::multiplier_change)
      .def("message", copy_of(&Coordinator::message))
      .def("y", copy_of(&Coordinator::y))
      .def("z", copy_of(&Coordinator::z))
      .def("factorizations", &Coordinator::factorizations);
}

void bind_dual_ascent(py::module_& module) {
  using Start = const std::optional<Vector>&;
  py::class_<AscentBlocks>(module, "AscentBlocks", py::module_local())
      .def(py::init<std::vector<FunctionPtr>, Indices, Vector, OperatorPtr>(), "blocks"_a,
           "names"_a, "curvatures"_a, "a"_a)
      .def(
          "round",
          [](AscentBlocks& blocks, const Vector& message, const Runner& run) {
            Vector image(blocks.rows());
            require(message.size() == image.size() + 1, "a message has the wrong size");
            run([&](Context& context) {
              blocks.minimise(message.head(image.size()), message[image.size()], image, context);
            });
            return image;
          },
          "message"_a, "run"_a)
      .def("measure", Running<AscentBlocks, Vector, double, Start>::of(&AscentBlocks::measure),
           "last_size"_a, "start"_a, "run"_a)
      .def("x", copy_of(&AscentBlocks::x))
      .def("mean", copy_of(&AscentBlocks::mean))
      .def("factorizations", &AscentBlocks::factorizations);
  py::class_<AscentBurst>(module, "AscentBurst", py::module_local())
      .def(py::init<Index, double, double, double, double, bool>(), "iterations"_a, "work"_a,
           "size"_a, "power"_a, "offset"_a, "adaptive"_a);
  py::class_<AscentCandidate>(module, "AscentCandidate", py::module_local())
      .def_readonly("measure", &AscentCandidate::measure)
      .def_readonly("errors", &AscentCandidate::errors);
  py::class_<DualAscent>(module, "DualAscent", py::module_local())
      .def(py::init<Vector, const ConstVectorRef&, Vector>(), "b"_a, "y"_a, "weights"_a)
      .def("run", &ascend, "blocks"_a, "burst"_a, "run"_a)
      .def("test", &DualAscent::test, "sums"_a, "termination"_a)
      .def("y", copy_of(&DualAscent::y))
      .def("y_before", copy_of(&DualAscent::y_before))
      .def("best_y", copy_of(&DualAscent::best_y))
      .def("bound", &DualAscent::bound)
      .def("size", &DualAscent::size);
}

}  // namespace

void bind_decomposition(py::module_& module) {
  bind_block_error(module);
  bind_block_set(module);
  bind_coordinator(module);
  bind_dual_ascent(module);
}

}  // namespace admm::bindings
