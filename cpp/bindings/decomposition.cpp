#include "bindings/bindings.hpp"
#include "decomposition/consensus.hpp"

namespace admm::bindings {
namespace {

py::array_t<double> one_round(BlockSet& blocks, const Vector& message, const Runner& run) {
  Vector reply(Reply::kSum + blocks.images().rows());
  run([&](Context& context) { blocks.round(message, reply, context); });
  return copy(reply);
}

// The images, the targets, and the multipliers: the next round's, and the blocks' own.
py::tuple read_blocks(const BlockSet& blocks, const Vector& message) {
  Matrix t;
  Matrix u;
  blocks.read(message, t, u);
  const double rho = message[Message::kRho];
  return py::make_tuple(Matrix(blocks.images()), std::move(t), Matrix(rho * u),
                        Matrix(rho * blocks.own_multipliers()));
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

}  // namespace

void bind_decomposition(py::module_& module) {
  py::class_<BlockSet>(module, "BlockSet", py::module_local())
      .def(py::init<std::vector<StepPtr>, Indices, Index, const Vector&, bool>(), "steps"_a,
           "names"_a, "rows"_a, "scales"_a, "sharing"_a)
      .def("start", &BlockSet::start, "s"_a, "weights"_a)
      .def("round", &one_round, "message"_a, "run"_a)
      .def("read", &read_blocks, "message"_a)
      .def(
          "values",
          [](BlockSet& blocks, const std::optional<Vector>& common, const Runner& run) {
            return run([&](Context& context) {
              return blocks.values(common ? &*common : nullptr, context);
            });
          },
          "common"_a, "run"_a)
      .def("factorizations", &BlockSet::factorizations);

  py::class_<Coordinator>(module, "Coordinator", py::module_local())
      .def(py::init<FunctionPtr, double, bool>(), "g"_a, "blocks"_a, "sharing"_a)
      .def("start", &Coordinator::start, "v"_a, "rho"_a, "weights"_a, "accelerate"_a)
      .def("run", &coordinate, "blocks"_a, "rho"_a, "burst"_a, "run"_a)
      .def("message", [](const Coordinator& engine) { return copy(engine.message()); })
      .def("z", [](const Coordinator& engine) { return copy(engine.z()); })
      .def("factorizations", &Coordinator::factorizations);
}

}  // namespace admm::bindings
