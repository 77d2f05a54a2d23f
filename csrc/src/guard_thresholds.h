/* Every threshold of the guard. docs/safety.md has the trials that they were set by.
 *
 * A name ends in its unit: _S is seconds, _X a ratio of two powers, and _SHARE a part of a whole.
 * _NOISE_S is an energy, in seconds' worth of the known noise. */
#ifndef RTANC_GUARD_THRESHOLDS_H
#define RTANC_GUARD_THRESHOLDS_H

/* A power far below any microphone's, added so that nothing is divided by zero. */
static const double SILENT_POWER = 1e-20;

/* ---- The meters: guard_meters.c */

/* Two periods at 50 Hz: the shortest mean that does not follow the waveform. */
static const double RECENT_S = 0.04;
/* Long enough that narrow-band noise wavers by only a decibel or two. */
static const double SLOW_S = 0.5;
/* The usual error rises slowly, so that a howl cannot become usual, and falls fast. */
static const double USUAL_ERROR_RISE_S = 2.0, USUAL_ERROR_FALL_S = 0.25;
/* An input's offset is not sound, nor is a rumble below 1.6 Hz. */
static const double OFFSET_S = 0.1;
/* Control that leaves more of the noise than this, 1 dB, achieves nothing. */
static const double IN_VAIN_X = 0.8;

/* ---- How loud is the noise? guard_noise.c */

/* 35 dB below the loudest noise there is only microphone hiss, which cannot be judged. */
static const double HISS_X = 3e-4;
/* Anti-noise confirms a noise when the error is 15 dB below it. A wrong model can feign less. */
static const double CANCELLED_X = 0.03;
/* The error must also be 10 dB below the noise known so far, which a howl's is not. */
static const double QUIET_X = 0.1;
/* The reference microphones must hold this much of v. If not, v is the model's own feedback. */
static const double REFERENCE_HEARD_X = 0.2;
/* The confirmed level follows a falling noise down, 3 dB above it. */
static const double CONFIRMED_MARGIN_X = 2;
/* What the supervisor said of bursts fades with this time constant, in case it has stalled. */
static const double BURST_MEMORY_S = 4.0;
/* Bursts matter until the noise's mean is this far above their peaks. */
static const double BURSTS_DROWNED_X = 10;
/* The level that a burst holds for more than a moment, over the peak that was expected. */
static const double BURST_BODY_X = 1.0 / 3;

/* ---- Is a louder noise on its way? guard_surge.c */

/* Well under the time that sound takes from the reference to the error microphone. */
static const double SURGE_ONSET_S = 0.002;
/* A warning fades in about the time that a bang rings in a duct. */
static const double SURGE_HOLD_S = 0.15;
/* A wrong model of the feedback leaves at most twice its amplitude in v, and noise peaks so too. */
static const double SURGE_EXPLAINED_X = 4;
/* What is coming must be 6 dB above what has arrived, or it did not come from upstream. */
static const double SURGE_LEAD_X = 4;

/* ---- Do the inputs clip? guard_detectors.c, as are the next four */

/* Of the ticks. Noise that clips on a few peaks is still cancelled well. */
static const double CLIPPING_SHARE = 0.15;

/* ---- Does control add more than it removes? */

/* The error may be 3 dB above the estimated noise, plus a share of the noise's recent level. */
static const double DIVERGENCE_X = 2, DIVERGENCE_MARGIN_X = 0.5;
/* That level is at most this far above the noise of the moment, so that a lull hides nothing. */
static const double DIVERGENCE_LULL_X = 10;
/* The excess that is borne. After a surge it is less, because a bang rings on in the filter. */
static const double DIVERGENCE_NOISE_S = 0.04, DIVERGENCE_AFTER_SURGE_NOISE_S = 0.01;

/* ---- Is the duct louder than the known noise? */

/* Under good control the error has no cause to reach the noise. Under weak control it wavers as
 * the noise does. The limits move from one to the other as the usual error rises to WEAK_CONTROL_X
 * of the noise. */
static const double WEAK_CONTROL_X = 0.25;
static const double HOWL_X = 1.3, HOWL_IF_WEAK_X = 3;
static const double HOWL_NOISE_S = 0.02, HOWL_IF_WEAK_NOISE_S = 0.16;
/* A burst that is not cancelled is allowed its energy, up to this much. */
static const double HOWL_BURST_NOISE_S = 1.2;

/* ---- Is a burst the speakers' own? */

/* The speakers may be 11 dB louder than their model says. */
static const double OWN_BURST_GAIN_X = 12;
/* Less than a knock holds, and more than even weak control leaves of most. */
static const double OWN_BURST_NOISE_S = 0.3;

/* ---- Are the speakers driven harder than the noise calls for? */

/* Anti-noise 5 dB above the noise cannot be cancelling it. */
static const double OVERDRIVE_X = 3, OVERDRIVE_NOISE_S = 0.25;

/* ---- Was it the speaker, or the noise? guard_pause.c */

/* The speaker's sound dies away, and then the guard listens. */
static const double RING_DOWN_S = 0.12, LISTEN_S = 0.13;
/* Bursts must be heard several times to be measured. */
static const double LISTEN_AMONG_BURSTS_S = 1.0;
/* The duct has calmed if it is 4 dB quieter than at the alarm. It must also be within 5 dB of the
 * earlier noise, or 10 dB below the alarm. */
static const double CALMER_X = 0.4, NEAR_EARLIER_NOISE_X = 3, MUCH_CALMER_X = 0.1;
/* A noise this much louder than before has really risen. */
static const double NOISE_ROSE_X = 2;
/* Anti-noise more than 10 dB below the error did not cause it. */
static const double SPEAKER_AUDIBLE_X = 0.1;
/* Of the ticks. Inputs that clip so often with the speaker silent cannot be used. */
static const double CLIPPING_IN_SILENCE_SHARE = 0.03;

/* ---- What then? guard.c */

/* An alarm this soon after a pause comes with the fade-in, so control causes it. */
static const double RESUMING_S = 0.5;
/* The guard trips when the speaker causes this many alarms, each within RETRY_S of control after
 * the last. Among bursts it takes two more, because a loud burst can pass for the speaker's. */
enum { ALARMS_TO_TRIP = 2, ALARMS_TO_TRIP_AMONG_BURSTS = 4 };
static const double RETRY_S = 1.5;
/* After a blast 7 dB above the noise, silence lasts longer, so that two never share a second. */
static const double BLAST_X = 5, SILENCE_AFTER_BLAST_S = 0.85;
/* Peak power over mean power that noise does not reach: five standard deviations. */
static const double CREST_X = 25;
/* Where bursts would hide a howl, its peaks are held to this. A tone then has half as much power,
 * which is just enough for the detectors to find it. */
static const double HIDDEN_HOWL_CREST_X = 9;
/* The same for a burst that is under way. It is too short to reach the peaks of a steady noise. */
static const double BURST_CREST_X = 12;
/* An error is taken for a bang at twice CREST_X: control may double the noise for a moment. */
static const double BANG_X = 50;
/* A surge raises the ceiling to 6 dB above what the error microphones have heard of it, and by at
 * most 9 dB, since it may only be a microphone's gain that rose. */
static const double SURGE_HEARD_X = 4, SURGE_CEILING_X = 8;

/* ---- Which channel is at fault? guard_locator.c */

/* A microphone's level has moved by 12 dB more than any other's. A change of noise moves all. */
static const double MICROPHONE_APART_X = 16;
/* The error is mostly one speaker's anti-noise, and at most half as much any other's. */
static const double SPEAKER_EXPLAINS_SHARE = 0.6, OTHER_SPEAKERS_X = 0.5;

#endif
