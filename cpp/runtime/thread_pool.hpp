// Worker threads that survive fork.
#pragma once

namespace admm {

using Task = void (*)(const void* closure, int part);

// Runs task(closure, part) for every part in [0, parts), on the caller and up to parts - 1 workers,
// and rethrows the first exception. Each calling thread has its own workers, started on first use.
void run_parts(int parts, Task task, const void* closure);

}  // namespace admm
