/* A PI loop with feed-forward that holds the prototype's bus at 200 V, from a supply on the PV
 * input. It has no MPPT and no protections.
 *
 *     duoboost hil run input_steps --controller examples/bus_controller.c
 */
#include <math.h>

#include "duoboost.h"

#define SET_POINT 200.0f  /* V */
#define SOFT_START 400.0f /* V/s */
#define KP 0.045f         /* duty for each volt */
#define KI 1.0f           /* and for each volt-second */
#define MOST_DUTY 0.7f

static float reference, integral, last_bus[2];

void duoboost_start(void) { reference = integral = last_bus[0] = last_bus[1] = 0.0f; }

static float limited(float value, float low, float high) {
    return value < low ? low : value > high ? high : value;
}

/* The median of three readings, so that one spike does nothing. */
static float filtered(float bus) {
    float a = last_bus[0], b = last_bus[1];
    last_bus[1] = a;
    last_bus[0] = bus;
    return a < b ? limited(bus, a, b) : limited(bus, b, a);
}

/* The stage's duty at 100 W, fitted from 15 to 40 V. */
static float feed_forward(float volts) { return 11.67f / volts - 0.198f; }

void duoboost_step(const struct duoboost_readings *in, struct duoboost_outputs *out) {
    reference = limited(reference + SOFT_START * in->period, 0.0f, SET_POINT);
    float error = reference - filtered(in->bus_voltage);
    float share = reference / SET_POINT;
    float duty = feed_forward(limited(in->pv_voltage, 15.0f, 40.0f)) * share + KP * error + integral;
    out->pv_duty = limited(duty, 0.0f, MOST_DUTY);
    if (out->pv_duty == duty) integral += KI * error * in->period; /* anti-windup */
}
