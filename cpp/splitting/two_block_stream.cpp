// Iterations of TwoBlockAdmm whose rows are one array's gradient. All that lies between two
// minimisations of the left side is one pass, in which no vector of the rows' size is stored but
// the state.
#include <cmath>

#include "splitting/two_block.hpp"

namespace admm {
namespace {

constexpr double kStreamedRowWork = 8;

}  // namespace

const Stencil* TwoBlockAdmm::stencil() const {
  if (left_.steps.size() != 1 || right_.steps.size() != 1 || fixed_rows_ > 0) return nullptr;
  Step& left = *left_.steps.front();
  const Step& right = *right_.steps.front();
  if (left.matrix().blocks().size() != 1) return nullptr;
  const auto* found = dynamic_cast<const Stencil*>(left.matrix().blocks().front().matrix.get());
  const bool fits = found && found->cols() == left.cols() &&
                    found->layers() <= Layered::kMostFused &&
                    (right.piecewise() || right.layers() == found->layers());
  return fits ? found : nullptr;
}

// From the left point: the right step, the multiplier, and the left side's next right-hand side.
// Returns ‖Ax - t‖ as it was before.
double TwoBlockAdmm::stream(const Stencil& gradient, double relax) {
  Step& left = *left_.steps.front();
  Step& right = *right_.steps.front();
  Vector& w = left.right_hand_side().setZero();
  Layered::Pieces inputs;
  Layered::Pieces pulls;
  double square = 0;
  const auto piece = [&](Range p) {
    const auto rows_of = [&](Index k) {
      return Range{k * left.cols() + p.begin, k * left.cols() + p.end};
    };
    for (Index k = 0; k < gradient.layers(); ++k) {
      const Range r = rows_of(k);
      const Segment t(&t_[r.begin], r.size());
      Piece& input = inputs[k];
      input.resize(p.size());
      gradient.multiply_piece(left.x(), k, p, input.data());
      square += (compact_penalty_(r) * (input - t).square()).sum();
      input = t + relax * (input - t) + Segment(&y_[r.begin], r.size()) * compact_inverse_(r);
      pulls[k] = compact_penalty_(r) * (compact_c_(r) - input);
      if (right.piecewise()) right.run_piece(r, pulls[k]);
    }
    if (!right.piecewise()) right.run_pieces(p, pulls, false);
    for (Index k = 0; k < gradient.layers(); ++k) {
      const Range r = rows_of(k);
      Output t(&t_[r.begin], r.size());
      Output y(&y_[r.begin], r.size());
      t = compact_c_(r) - pulls[k];
      y = compact_penalty_(r) * (inputs[k] - t);
      pulls[k] = compact_penalty_(r) * t - y;
      gradient.add_adjoint_piece(pulls[k].data(), k, p, w);
    }
  };
  for (Index first = 0; first < left.cols(); first += gradient.line()) {
    for_pieces({first, first + gradient.line()}, piece);
  }
  return std::sqrt(square);
}

// It leaves the iteration that finishes the burst, which has to keep what measure() reads.
Index TwoBlockAdmm::run_streamed(const SplitBurst& burst, Context& context) {
  const Stencil* gradient = stencil();
  if (!gradient || anderson_.active() || burst.tau != 1 || burst.iterations < 2) return 0;
  Step& left = *left_.steps.front();
  const double start = context.work();
  pull_ = penalty_.cwiseProduct(t_) - y_;
  left.matrix().adjoint(pull_, left.right_hand_side(), context);
  for (Index count = 1;; ++count) {
    left.function().minimise(left.right_hand_side(), left.x(), context);
    const double step = stream(*gradient, burst.relax);
    context.spend(kStreamedRowWork * static_cast<double>(rows()));
    if (count + 1 == burst.iterations || !(step > burst.target) ||
        context.work() - start >= burst.work) {
      return count;
    }
  }
}

}  // namespace admm
