/* Answers duoboost's HIL protocol on any microcontroller, so that `duoboost hil run --port` can put
 * it in the loop. It allocates nothing, and takes about 700 bytes of RAM.
 *
 * DISCONNECT THE POWER STAGE. The readings are simulated, so a real gate driven from them would
 * switch blind.
 *
 * Your firmware defines the two functions below, and duoboost_start and duoboost_step of
 * duoboost.h. None has a default, so it does not link without them.
 */
#ifndef DUOBOOST_TICK_H
#define DUOBOOST_TICK_H

#include <stddef.h>
#include <stdint.h>

#include "duoboost.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Yours: stop the PWM and drive every real gate low. It is called by duoboost_tick_begin, and again
 * before and after each call of your controller. */
void duoboost_hold_gates_off(void);

/* Yours: send these bytes to the host, at 115200 baud and 8N1 on a UART. */
void duoboost_send(const uint8_t *bytes, size_t count);

/* Call it once, first. `board` is a name for the host to show, and must last. */
void duoboost_tick_begin(const char *board);

/* Call it with each byte from the host, outside any interrupt. */
void duoboost_tick_receive(uint8_t byte);

#ifdef __cplusplus
}
#endif
#endif
