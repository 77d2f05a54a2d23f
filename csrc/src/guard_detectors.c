#include "guard_detectors.h"

#include "clamp.h"
#include "guard_thresholds.h"

/* `over` is a power beyond its limit, as a multiple of the noise's. Below it, the excess drains. */
static double gathered(double *excess, double over, const guard_meters *meters) {
    return *excess = larger(0, *excess + over * meters->period);
}

static double expected(const noise_levels *noise) {
    return larger(noise->known, noise->surge);
}

bool rtanc_detect_clipping(const guard_meters *meters) {
    return meters->recent.clipping > CLIPPING_SHARE;
}

bool rtanc_detect_divergence(double *excess, const guard_meters *meters,
                             const noise_levels *noise) {
    bool after_surge = noise->surge > noise->known;
    double lately = (after_surge ? 1 : DIVERGENCE_LULL_X) * meters->recent.noise + noise->hiss;
    double added = meters->now.error - DIVERGENCE_X * meters->now.noise;
    double over = added / smaller(expected(noise), lately) - DIVERGENCE_MARGIN_X;
    return gathered(excess, over, meters) >
           (after_surge ? DIVERGENCE_AFTER_SURGE_NOISE_S : DIVERGENCE_NOISE_S);
}

bool rtanc_detect_howl(double *excess, const guard_meters *meters, const noise_levels *noise) {
    double weakness = noise->weakness;
    double per_noise = 1 / expected(noise);
    double over = meters->now.error * per_noise - (HOWL_X + weakness * (HOWL_IF_WEAK_X - HOWL_X));
    double burst = smaller(HOWL_BURST_NOISE_S, RECENT_S * noise->burst_peak * per_noise);
    return gathered(excess, over, meters) >
           HOWL_NOISE_S + weakness * larger(HOWL_IF_WEAK_NOISE_S, burst);
}

bool rtanc_detect_howl_among_bursts(double *excess, const guard_meters *meters,
                                    const noise_levels *noise) {
    const guard_powers *recent = &meters->recent;
    double share =
        smaller(1, OWN_BURST_GAIN_X * recent->anti_noise / (recent->error + SILENT_POWER));
    double over = share * meters->now.error / noise->known - HOWL_X;
    return gathered(excess, over, meters) > OWN_BURST_NOISE_S;
}

bool rtanc_detect_overdrive(double *excess, const guard_meters *meters, const noise_levels *noise) {
    double called_for = larger(expected(noise), noise->burst);
    double over = meters->now.anti_noise / called_for - OVERDRIVE_X;
    return gathered(excess, over, meters) > OVERDRIVE_NOISE_S;
}
