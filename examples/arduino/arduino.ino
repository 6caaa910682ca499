// Puts an Arduino in the loop of `duoboost hil run --port`. DISCONNECT THE POWER STAGE FIRST.
//
// Copy the responder and your controller beside this sketch, then upload it:
//
//     duoboost hil kit examples/arduino
//     cp examples/bus_controller.c examples/arduino
#include "duoboost_tick.h"

#ifndef BAUD
#define BAUD 115200
#endif

const uint8_t GATE_PINS[] = {9, 10};

void duoboost_hold_gates_off(void) {
  for (uint8_t pin : GATE_PINS) {
    digitalWrite(pin, LOW);  // which also takes the pin from its PWM timer
    pinMode(pin, OUTPUT);
  }
}

void duoboost_send(const uint8_t *bytes, size_t count) { Serial.write(bytes, count); }

void setup() {
  duoboost_tick_begin("arduino");
  Serial.begin(BAUD);
}

void loop() {
  while (Serial.available()) duoboost_tick_receive(Serial.read());
}
