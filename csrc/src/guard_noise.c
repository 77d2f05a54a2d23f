#include "guard_noise.h"

#include "clamp.h"
#include "guard_thresholds.h"

void rtanc_noise_forget_bursts(noise_evidence *self, double seconds) {
    self->burst_mean *= 1 - seconds * (1 / BURST_MEMORY_S);
    self->burst_peak *= 1 - seconds * (1 / BURST_MEMORY_S);
}

bool rtanc_noise_comes_in_bursts(const noise_evidence *self) {
    return BURSTS_DROWNED_X * self->burst_peak > self->confirmed;
}

void rtanc_noise_confirm(noise_evidence *self, const guard_meters *meters, double surge) {
    const guard_powers *recent = &meters->recent;
    double most = CONFIRMED_MARGIN_X * larger(meters->slow.noise, recent->anti_noise);
    self->confirmed = smaller(self->confirmed, most);
    bool is_heard = recent->input >= REFERENCE_HEARD_X * recent->source;
    bool is_cancelled = recent->error < CANCELLED_X * recent->anti_noise &&
                        recent->error < QUIET_X * larger(self->confirmed, surge);
    if (!is_heard || !is_cancelled)
        return;
    /* A burst confirms only its share of the mean. Otherwise a howl could go on at its peak. */
    double lasting = smaller(meters->slow.anti_noise, recent->anti_noise);
    bool is_burst = self->burst_peak > self->confirmed;
    self->confirmed = larger(self->confirmed, is_burst ? lasting : recent->anti_noise);
    self->loudest_cancelled = larger(self->loudest_cancelled, lasting);
}

/* A burst shows itself to be noise by reaching the references first, or by being cancelled. */
static double burst_shown(const guard_meters *meters, double surge) {
    return larger(surge, meters->recent.anti_noise - meters->recent.error * (1 / QUIET_X));
}

noise_levels rtanc_noise_levels(const noise_evidence *self, const guard_meters *meters,
                                double surge) {
    double estimated = larger(meters->slow.noise, meters->recent.anti_noise);
    double least = larger(self->burst_mean, HISS_X * self->loudest_cancelled + SILENT_POWER);
    noise_levels noise = {
        .known = larger(smaller(self->confirmed, estimated), least),
        /* Each burst would warn of a louder noise, and a howl could follow in its shelter. */
        .surge = self->burst_peak > meters->slow.noise ? 0 : surge,
        .burst_peak = self->burst_peak,
        .burst = BURST_BODY_X * self->burst_peak,
        .hiss = HISS_X * larger(self->loudest_cancelled, self->burst_peak) + SILENT_POWER,
    };
    noise.weakness = smaller(1, meters->usual_error / (WEAK_CONTROL_X * noise.known));
    noise.hides_howls =
        meters->slow.error > QUIET_X * noise.known && self->burst_peak > noise.known;
    if (noise.hides_howls)
        noise.burst = smaller(noise.burst, burst_shown(meters, surge));
    return noise;
}
