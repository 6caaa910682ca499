/* See duoboost_tick.h. docs/reference/protocol.md has the frames and the messages. */
#include "duoboost_tick.h"

#include <string.h>

enum { HEADER = 6, CRC_SIZE = 4, MAX_PAYLOAD = 240, MAX_REPLY = 72, WORDS = 10, SENSORS = 9 };
enum { LENGTH = 2, INVERTED_LENGTH = 3, KIND = 4, SEQUENCE = 5 }; /* places in the header */
enum {
    HELLO = 0x01,
    STAGE = 0x04,
    SIMULATE = 0x10,
    FAST_TICK = 0x11,
    END_SIMULATION = 0x13,
    SIMULATE_RESET = 0x14,
    REPLY = 0x80,
    REFUSED = 0xFF
};
enum { SWITCHES_WORD = 4, CURTAILED_WORD = 9, SHARES = 4, SWITCHES = 8 };

/* Both structures are floats alone, so they can be walked in order. */
enum {
    READINGS = sizeof(struct duoboost_readings) / sizeof(float),
    OUTPUTS = sizeof(struct duoboost_outputs) / sizeof(float),
    FIRST_SENSOR = 2
};
static union {
    struct duoboost_readings named;
    float each[READINGS];
} readings;
static union {
    struct duoboost_outputs named;
    float each[OUTPUTS];
} outputs;

/* The settings that the host stages, each as NAME=THOUSANDTHS and a space. */
static const char *const SENSOR_NAMES[SENSORS] = {
    "bus_voltage",    "pv_voltage",        "pv_current",          "wind_voltage", "wind_current",
    "output_current", "pv_output_voltage", "wind_output_voltage", "battery_soc"};
static float units_a_count[SENSORS], zero, period;

static const char *board_name = "";
static uint8_t request[HEADER + MAX_PAYLOAD + CRC_SIZE], received;
static uint8_t reply[HEADER + MAX_REPLY + CRC_SIZE + 1], reply_size;
static uint8_t *const payload = reply + HEADER;
static uint32_t last_request_crc, ticks;
static uint8_t simulating;

static uint32_t crc32(const uint8_t *bytes, uint8_t count) {
    uint32_t crc = 0xFFFFFFFFul;
    while (count--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320ul : crc >> 1;
    }
    return ~crc;
}

static uint32_t word_at(const uint8_t *bytes) {
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static void put_word(uint8_t *bytes, uint32_t word) {
    for (uint8_t k = 0; k < 4; k++, word >>= 8) bytes[k] = (uint8_t)word;
}

static void finish(uint8_t kind, uint8_t size) {
    reply[0] = 0xD5;
    reply[1] = 0xB0;
    reply[LENGTH] = size;
    reply[INVERTED_LENGTH] = (uint8_t)~size;
    reply[KIND] = kind;
    reply[SEQUENCE] = request[SEQUENCE];
    put_word(payload + size, crc32(reply, HEADER + size));
    reply_size = HEADER + size + CRC_SIZE;
    if (reply_size % 64 == 0) reply[reply_size++] = 0; /* or USB would hold the frame back */
}

static uint8_t append(uint8_t size, const char *text) {
    while (*text && size < MAX_REPLY) payload[size++] = (uint8_t)*text++;
    return size;
}

static void refuse(const char *sentence) { finish(REFUSED, append(0, sentence)); }

/* Protocol, version, board, interpreter, its version, and no settings of duoboost's. */
static void hello(void) {
    uint8_t size = append(append(0, "1\tnone\t"), board_name);
    finish(HELLO | REPLY, append(size < 40 ? size : 40, "\tC\t\t0"));
}

static void stage_one(const char *name, int32_t thousandths) {
    if (!strcmp(name, "adc_offset")) zero = (float)(thousandths / 1000);
    if (!strcmp(name, "loop_rate")) period = 1.0f / (float)(thousandths / 1000);
    for (uint8_t k = 0; k < SENSORS; k++) {
        size_t length = strlen(SENSOR_NAMES[k]);
        if (!strncmp(name, SENSOR_NAMES[k], length) && !strcmp(name + length, "_full_scale"))
            units_a_count[k] = (float)thousandths / 4095000.0f;
    }
}

static void stage(char *text, uint8_t size) {
    char *const end = text + size;
    while (text < end) {
        char *name = text;
        while (text < end && *text != '=') text++;
        if (text == end) return;
        *text++ = '\0';
        uint8_t negative = text < end && *text == '-';
        uint32_t value = 0;
        for (text += negative; text < end && *text != ' '; text++)
            value = 10 * value + (uint8_t)(*text - '0');
        text += text < end;
        stage_one(name, (int32_t)(negative ? 0 - value : value));
    }
}

static void start(void) {
    memset(&outputs, 0, sizeof outputs);
    ticks = 0;
    simulating = 1;
    duoboost_start();
    duoboost_hold_gates_off();
}

static void tick(const uint8_t *words) {
    readings.named.time = (float)ticks++ * period;
    readings.named.period = period;
    for (uint8_t k = 0; k < SENSORS; k++, words += 4)
        readings.each[FIRST_SENSOR + k] = ((float)word_at(words) - zero) * units_a_count[k];
    readings.named.tank_full = words[0] & 1;
    readings.named.feed_pressure_low = words[0] >> 1 & 1;

    duoboost_step(&readings.named, &outputs.named);
    duoboost_hold_gates_off();

    uint16_t bits = 0;
    memset(payload, 0, 4 * WORDS);
    for (uint8_t k = 0; k < OUTPUTS; k++) {
        float value = outputs.each[k];
        if (value - value != 0.0f) {
            refuse("an output is NaN or infinite. Correct the controller.");
            return;
        }
        value = value < 0.0f ? 0.0f : value > 1.0f ? 1.0f : value;
        if (k < SHARES)
            put_word(payload + 4 * k, (uint32_t)(value * 65535.0f + 0.5f));
        else if (value >= 0.5f)
            bits |= (uint16_t)(1u << (k - SHARES));
    }
    payload[4 * SWITCHES_WORD] = (uint8_t)bits;
    payload[4 * CURTAILED_WORD] = (uint8_t)(bits >> SWITCHES);
    finish(FAST_TICK | REPLY, 4 * WORDS);
}

static void answer(uint8_t kind, uint8_t size) {
    duoboost_hold_gates_off();
    switch (kind) {
    case HELLO:
        hello();
        return;
    case FAST_TICK:
        if (simulating && size == 4 * WORDS)
            tick(request + HEADER);
        else
            refuse("the board has reset. Check its supply.");
        return;
    case STAGE:
        stage((char *)request + HEADER, size);
        break;
    case SIMULATE:
    case SIMULATE_RESET:
        start();
        break;
    case END_SIMULATION:
        simulating = 0;
        break;
    default:
        refuse("it is not duoboost. Use `hil run`, at the fast rate.");
        return;
    }
    finish(kind | REPLY, 0);
}

/* Whether the bytes so far could begin a frame. */
static uint8_t plausible(void) {
    if (request[0] != 0xD5 || (received > 1 && request[1] != 0xB0)) return 0;
    if (received <= INVERTED_LENGTH) return 1;
    return request[LENGTH] <= MAX_PAYLOAD && (request[LENGTH] ^ request[INVERTED_LENGTH]) == 0xFF;
}

/* How many bytes at the front are done with: none yet, one of noise, or a frame. */
static uint8_t take_frame(void) {
    if (!plausible()) return 1;
    if (received < HEADER + CRC_SIZE || received < HEADER + request[LENGTH] + CRC_SIZE) return 0;
    uint8_t checked = HEADER + request[LENGTH];
    uint32_t crc = crc32(request, checked);
    if (crc != word_at(request + checked)) return 1;
    if (!(request[KIND] & REPLY)) {
        /* A repeat means that the reply was lost, so the controller must not step again. */
        if (crc != last_request_crc || !reply_size) answer(request[KIND], request[LENGTH]);
        last_request_crc = crc;
        duoboost_send(reply, reply_size);
    }
    return checked + CRC_SIZE;
}

void duoboost_tick_begin(const char *board) {
    duoboost_hold_gates_off();
    board_name = board;
}

void duoboost_tick_receive(uint8_t byte) {
    uint8_t done;
    request[received++] = byte;
    while (received && (done = take_frame())) {
        received -= done;
        memmove(request, request + done, received);
    }
}
