// The matrix of a regression, as the engines see it, dense or sparse.
#pragma once

#include <memory>
#include <utility>

#include "runtime/context.hpp"
#include "runtime/types.hpp"

namespace admm {

// A vector held as `stored + multiple * u`, where u is the unit vector that centring projects out.
// Adding a centred sparse column to it touches only that column's nonzeros.
struct RowVector {
  Vector stored;
  double multiple = 0;

  void set_zero() {
    stored.setZero();
    multiple = 0;
  }
};

// Some columns of a design, laid out for one-at-a-time access. The vectors that they meet must be
// combinations of the design's columns and a centred response.
class Columns {
 public:
  virtual ~Columns() = default;
  [[nodiscard]] virtual double dot(Index k, const RowVector& v) const = 0;
  virtual void add(Index k, double factor, RowVector& v) const = 0;  // v += factor * column k
  [[nodiscard]] virtual double work(Index k) const = 0;              // of one dot or add

  // The same for the columns `places`, which is quickest if they are in the order of their work.
  virtual void dot_all(const Indices& places, const RowVector& v, VectorRef out) const = 0;
  virtual void add_all(const Indices& places, const ConstVectorRef& factors,
                       RowVector& v) const = 0;
};

enum class Precision : char { kDouble, kSingle };

// diag(√w) (A - 1 meansᵀ): the user's A with optional row weights w, and optionally centred by
// its weighted column means. The user's arrays are borrowed, and neither step is stored densely.
class Design {
 public:
  Design(Index rows, Index cols, Vector row_weights, bool centred);
  virtual ~Design() = default;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return squared_norms_.size(); }
  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& squared_norms() const { return squared_norms_; }

  // Before the survey: it should also make a coarse copy for estimate_adjoint(), where that pays.
  virtual void ask_for_sketch() {}
  [[nodiscard]] virtual bool has_sketch() const { return false; }

  // The first pass, which must precede all else: finds means and norms, and returns Aᵀv for a
  // centred v. A column that holds a NaN or an infinity gets a norm that is not finite.
  virtual Vector survey(const ConstVectorRef& v, Context& context) = 0;

  // out = A x, skipping the zeros of x
  virtual void multiply(const ConstVectorRef& x, VectorRef out, Context& context) = 0;

  // out = Aᵀ v
  virtual void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) = 0;

  // The same in at least these entries of `out`. The others stay, or are written too.
  virtual void adjoint_of(const Indices& /*columns*/, const ConstVectorRef& v, VectorRef out,
                          Context& context) {
    adjoint(v, out, context);
  }

  // Aᵀv for a centred v, as if each entry of A had a random relative error of kSketchError. Entries
  // beyond a float's range spoil it.
  static constexpr double kSketchError = 2e-3;
  virtual void estimate_adjoint(const ConstVectorRef& v, VectorRef out, Context& context) {
    adjoint(v, out, context);
  }

  // The last out.cols() columns of A[:, columns]ᵀ A[:, columns]. In single precision, which takes
  // half the work where the design has it, an entry is within about 1e-7 of its columns' norms.
  virtual void gram(const Indices& columns, MatrixRef out, Precision precision,
                    Context& context) const = 0;
  [[nodiscard]] virtual bool has_single_precision() const { return false; }

  // out = A Aᵀ, at least the lower triangle
  virtual void row_gram(MatrixRef out, Context& context) const = 0;

  [[nodiscard]] virtual std::unique_ptr<Columns> select(const Indices& columns,
                                                        Context& context) const = 0;

  [[nodiscard]] virtual double pass_work() const = 0;
  [[nodiscard]] virtual double estimate_work() const { return pass_work(); }
  [[nodiscard]] virtual double sweep_work(const Indices& columns) const = 0;
  [[nodiscard]] virtual double gram_work(const Indices& columns) const = 0;

  // How many times larger a Gram entry's rounding error is than it would be without centring.
  [[nodiscard]] virtual double cancellation() const { return 1; }

 protected:
  [[nodiscard]] bool weighted() const { return root_weights_.size() > 0; }

  Index rows_;
  Vector root_weights_;  // √w, or empty
  bool centred_;
  Vector means_, squared_norms_;
};

inline Design::Design(Index rows, Index cols, Vector row_weights, bool centred)
    : rows_(rows),
      root_weights_(std::move(row_weights)),
      centred_(centred),
      means_(Vector::Zero(cols)),
      squared_norms_(cols) {
  if (weighted() && root_weights_.size() != rows) {
    throw std::invalid_argument("there must be one weight for each row");
  }
  root_weights_ = root_weights_.cwiseSqrt();
}

}  // namespace admm
