/* Failures on request, and the count of what is alive. */
#include <stdatomic.h>

#include "simulation.h"

static atomic_long until_no_memory = -1, until_loss = -1, alive;
static atomic_bool lost;

/* After so many more calls that may run out of memory, one does. Returns how many were left of the
   last request: a negative number if it has been carried out. */
EXPORT long simulation_exhaust_after(long calls) { return atomic_exchange(&until_no_memory, calls); }

/* Likewise, but the device is lost, and stays so until the next request. */
EXPORT long simulation_lose_after(long calls) {
    lost = false;
    return atomic_exchange(&until_loss, calls);
}

EXPORT long simulation_objects(void) { return alive; }

bool runs_out_of_memory(void) { return until_no_memory-- == 0; }

bool is_lost(void) {
    if (until_loss-- == 0) lost = true;
    return lost;
}

bool was_lost(void) { return lost; }

void count_objects(int change) { alive += change; }
