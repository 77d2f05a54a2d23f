/* A plant with one channel of each kind. */
#include "rtanc/duct.h"

#include "rtanc/plant.h"

_Static_assert(sizeof(rtanc_ambience) == 3 * sizeof(double), "a frame of a plant's ambience");
_Static_assert(sizeof(rtanc_duct_frame) == 4 * sizeof(double), "a frame of a plant's truth");

static rtanc_plant_config as_plant(const rtanc_duct_config *config) {
    return (rtanc_plant_config){
        .references = 1,
        .errors = 1,
        .sources = 1,
        .speakers = 1,
        .paths = {{config->source, config->reverse}, {config->primary, config->secondary}},
        .max_latency = config->max_latency};
}

size_t rtanc_duct_size(const rtanc_duct_config *config) {
    rtanc_plant_config plant = as_plant(config);
    return rtanc_plant_size(&plant);
}

rtanc_duct *rtanc_duct_init(void *memory, const rtanc_duct_config *config) {
    rtanc_plant_config plant = as_plant(config);
    return (rtanc_duct *)rtanc_plant_init(memory, &plant);
}

void rtanc_duct_set_condition(rtanc_duct *duct, const rtanc_duct_condition *condition) {
    rtanc_plant_condition electronics = {
        .latency = condition->latency,
        .speaker_gains = {condition->speaker_gain},
        .microphone_gains = {condition->reference_gain, condition->error_gain},
        .clip_level = condition->clip_level,
        .swapped = condition->swapped};
    rtanc_plant_set_condition((rtanc_plant *)duct, &electronics);
}

void rtanc_duct_run(rtanc_duct *duct, rtanc_engine *engine, const rtanc_ambience *ambience,
                    rtanc_duct_frame *truth, size_t frames) {
    rtanc_plant_signals signals = {(const double *)ambience, NULL, (double *)truth, frames};
    rtanc_plant_run((rtanc_plant *)duct, engine, &signals);
}

void rtanc_duct_respond(rtanc_duct *duct, const float *speakers, float *microphones,
                        const rtanc_ambience *ambience, rtanc_duct_frame *truth, size_t frames) {
    rtanc_plant_signals signals = {(const double *)ambience, NULL, (double *)truth, frames};
    rtanc_plant_respond((rtanc_plant *)duct, speakers, microphones, &signals);
}
