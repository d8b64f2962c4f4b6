/* Ends a process that computes for too long or has stopped computing. Both tests use CPU time, so a
 * busy machine does not trip them. */
#ifndef WATCHDOG_H
#define WATCHDOG_H

#include <signal.h>
#include <unistd.h>

#include "support.h"

enum { EXIT_OUT_OF_TIME = 4, EXIT_HUNG = 5, IDLE_SECONDS = 30 };

static void exit_out_of_time(int signal_number) {
    (void)signal_number;
    _exit(EXIT_OUT_OF_TIME);
}

static void exit_if_idle(int signal_number) {
    static double last_seen;
    (void)signal_number;
    const double used = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    if (used - last_seen < 1e-3) _exit(EXIT_HUNG);
    last_seen = used;
    alarm(IDLE_SECONDS);
}

/* Grants the calling thread this much CPU time from now. A timer on the whole process would make
 * Linux coarsen the process's clock to scheduler ticks. */
static void watchdog_allow(double seconds) {
    static timer_t timer;
    static int armed;
    if (!armed++) {
        struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGXCPU};
        if (timer_create(CLOCK_THREAD_CPUTIME_ID, &event, &timer) != 0) quit("cannot create a CPU timer");
        signal(SIGXCPU, exit_out_of_time);
        signal(SIGALRM, exit_if_idle);
        alarm(IDLE_SECONDS);
    }
    const time_t whole = (time_t)seconds;
    const struct itimerspec limit = {.it_value = {whole, (long)(1e9 * (seconds - (double)whole))}};
    timer_settime(timer, 0, &limit, NULL);
}

#endif
