/* Saves, quiets and restores the floating-point environment. Rust code may not run under traps or
 * a directed rounding mode, and has no way to change either itself. */
#include <string.h>

#define HIDDEN __attribute__((visibility("hidden")))

#if defined(__x86_64__)
/* Only SSE arithmetic is used, and one register is far cheaper to swap than the x87 state. */
#include <xmmintrin.h>

enum { ALL_MASKED_TO_NEAREST = 0x1f80, EXCEPTION_FLAGS = 0x3f };

HIDDEN void arcline_environment_enter(void *saved) {
    unsigned int control = _mm_getcsr();
    memcpy(saved, &control, sizeof control);
    if ((control & ~(unsigned int)EXCEPTION_FLAGS) != ALL_MASKED_TO_NEAREST) _mm_setcsr(ALL_MASKED_TO_NEAREST);
}

HIDDEN void arcline_environment_leave(const void *saved) {
    unsigned int control;
    memcpy(&control, saved, sizeof control);
    if (_mm_getcsr() != control) _mm_setcsr(control);
}
#else
#include <fenv.h>

typedef char saved_environment_fits[sizeof(fenv_t) <= 64 ? 1 : -1];

HIDDEN void arcline_environment_enter(void *saved) {
    fegetenv((fenv_t *)saved);
    fesetenv(FE_DFL_ENV);
}

HIDDEN void arcline_environment_leave(const void *saved) { fesetenv((const fenv_t *)saved); }
#endif
