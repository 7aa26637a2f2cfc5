// Minimises a quadratic model plus the penalty. Sweeps of block descent find the face, and go on
// while they are the cheaper way; Newton steps on the face finish what they are slow at. With a
// concave penalty each of those goes downhill, to a local minimum.
#pragma once

#include "regression/linear/block_penalty.hpp"
#include "regression/linear/face_solver.hpp"

namespace admm {

class ModelSolver {
 public:
  explicit ModelSolver(double bytes) : faces_(bytes) {}

  FaceSolver& faces() { return faces_; }
  [[nodiscard]] const FaceSolver& faces() const { return faces_; }

  // From w, where the model's slope is `slope`, until each violation is within `tolerance` times
  // its entry of `units`.
  void minimise(QuadraticModel& model, const BlockPenalty& penalty, const Vector& slope,
                const Vector& units, double tolerance, Vector& w, Context& context);

 private:
  struct Task {
    QuadraticModel& model;
    const BlockPenalty& penalty;
    const Vector& units;
    double tolerance;
    Vector& w;
    Context& context;
  };

  double sweep(const Task& task);
  double descend_on_block(const Task& task, Index b);
  void find_face(const Task& task);
  void find_descent(const Task& task);
  void newton(const Task& task);
  bool search(const Task& task, bool exact);
  double first_kink(const Task& task);
  bool try_length(const Task& task, double length);
  void shrink_face(const Task& task);

  FaceSolver faces_;
  Face face_;
  bool face_changed_ = false;
  Vector stiffness_;  // of each block: its curvature, over that of its diagonal
  Vector minimiser_, curvatures_, slopes_;                             // of one block
  Vector slope_, descent_, direction_, kinks_, stops_, step_, image_;  // over the face
  Matrix block_terms_;
  Vector start_, spread_;
  Indices left_;
};

}  // namespace admm
