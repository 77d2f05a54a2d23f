#include "guard_pause.h"

#include "clamp.h"
#include "guard_thresholds.h"

bool rtanc_pause_listen(listening_pause *self, const guard_meters *meters) {
    const guard_powers *recent = &meters->recent;
    double power = larger(recent->error, recent->anti_noise);
    self->time += meters->period;
    if (self->time < RECENT_S && power > self->alarm_power) {
        self->alarm_power = power;
        self->speaker_was_heard = recent->anti_noise > SPEAKER_AUDIBLE_X * recent->error;
    }
    if (self->time > RING_DOWN_S) {
        self->energy += meters->now.error;
        self->clipped += meters->now.clipping;
        self->ticks++;
    }
    return self->time > RING_DOWN_S + (self->among_bursts ? LISTEN_AMONG_BURSTS_S : LISTEN_S);
}

pause_findings rtanc_pause_findings(const listening_pause *self) {
    double heard = self->energy / self->ticks, alarm = self->alarm_power;
    bool noise_rose = heard >= NOISE_ROSE_X * self->noise_before;
    double calm = larger(NEAR_EARLIER_NOISE_X * self->noise_before, MUCH_CALMER_X * alarm);
    bool has_fallen = heard < smaller(CALMER_X * alarm, calm);
    return (pause_findings){
        .noise = heard,
        .noise_rose = noise_rose,
        /* The mean of bursts is always far below an alarm, so only their rise can explain one. */
        .duct_calmed = self->among_bursts ? !noise_rose : has_fallen,
        .inputs_clip = self->clipped > CLIPPING_IN_SILENCE_SHARE * self->ticks,
    };
}
