#include "instance.h"

#include <math.h>
#include <string.h>

const Instance rosenbrock_2 = {.formula = rosenbrock, .n = 2, .start = {-1.2, 1}};
const Instance rosenbrock_5 = {.formula = rosenbrock, .n = 5, .start = {2, -0.5, 1.5, 0.3, 2}};
const Instance saddle_start = {.formula = double_well, .n = 2, .start = {1, 0}, .options = "second_order=on"};

uint64_t hash_words(uint64_t hash, const void *words, size_t size) {
    for (size_t k = 0; k < size; k += sizeof hash) {
        uint64_t word;
        memcpy(&word, (const char *)words + k, sizeof word);
        hash += word + 1;
        for (int round = 0; round < 3; round++) hash = (hash ^ hash >> 31) * 0x9e3779b97f4a7c15u;
    }
    return hash;
}

/* Uniform on [-1, 1]. */
static double noise(const double *x, int n, int stream) {
    return ldexp((double)(hash_words(stream, x, n * sizeof *x) >> 11), -52) - 1;
}

static void evaluate_in_units(const Instance *instance, const double *x, Values *v) {
    double scale = instance->scale ? instance->scale : 1, unit = instance->unit ? instance->unit : 1, y[MOST];
    for (int i = 0; i < instance->n; i++) y[i] = x[i] / unit;
    memset(v, 0, sizeof *v);
    instance->formula(instance->n, y, v);
    v->f = scale * v->f + instance->offset;
    for (int i = 0; i < instance->n; i++) {
        v->g[i] *= scale / unit;
        for (int k = 0; k < instance->n; k++) v->h[i][k] *= scale / unit / unit;
    }
    /* The solver's f is half the sum of squares. */
    for (int k = 0; k < v->m; k++) {
        v->r[k] *= sqrt(2 * scale);
        for (int i = 0; i < instance->n; i++) v->j[k][i] *= sqrt(2 * scale) / unit;
    }
    if (v->m > 0 && instance->offset > 0) v->r[v->m++] = sqrt(2 * instance->offset);
}

Reach evaluate(const Instance *instance, const double *x, Values *v) {
    const int n = instance->n;
    const double amount = instance->amount;
    evaluate_in_units(instance, x, v);
    switch (instance->flaw) {
    case FLAWLESS: break;
    case FROZEN_F: v->f = amount; break;
    case ROUNDED_F: v->f = amount * round(v->f / amount); break;
    case NOISY_F: v->f += amount * noise(x, n, MOST); break;
    case NOISY_G:
        for (int i = 0; i < n; i++) v->g[i] += amount * noise(x, n, i);
        break;
    case SCALED_G:
        for (int i = 0; i < n; i++) v->g[i] *= amount;
        break;
    case SHIFTED_G: v->g[instance->entry] += amount; break;
    case NO_F: return v->is_outside ? NOTHING : EVERYTHING;
    case NO_G:
        if (v->is_outside) v->f = amount;
        return v->is_outside ? ONLY_F : EVERYTHING;
    case NO_CURVATURE:
        if (!v->is_outside && x[0] < amount) return F_AND_G;
    }
    return v->is_outside ? NOTHING : EVERYTHING;
}

bool has_residuals(const Instance *instance) {
    Values v;
    evaluate(instance, instance->start, &v);
    return v.m > 0 && instance->offset >= 0 && (instance->flaw == FLAWLESS || instance->flaw == NO_F);
}
