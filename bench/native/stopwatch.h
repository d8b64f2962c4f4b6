/* A solver's own time in each iteration, and its peak memory. Results are printed as `name value` lines. */
#ifndef STOPWATCH_H
#define STOPWATCH_H

#include "support.h"

typedef struct {
    clockid_t clock;
    double resumed, own;
} stopwatch;

static inline void stopwatch_resume(stopwatch *watch) { watch->resumed = seconds_on(watch->clock); }

static inline void stopwatch_pause(stopwatch *watch) { watch->own += seconds_on(watch->clock) - watch->resumed; }

/* Prints, under `name`, the time that a paused stopwatch has gathered since its last lap. */
static inline void stopwatch_lap(stopwatch *watch, const char *name) {
    printf("%s %.6g\n", name, watch->own);
    watch->own = 0;
}

static inline double peak_resident_bytes(void) {
    FILE *status = fopen("/proc/self/status", "r");
    char line[200];
    double kibibytes = -1;
    while (status && kibibytes < 0 && fgets(line, sizeof line, status)) sscanf(line, "VmHWM: %lf", &kibibytes);
    if (kibibytes < 0) quit("cannot read the peak memory from /proc/self/status");
    fclose(status);
    return 1024 * kibibytes;
}

#endif
