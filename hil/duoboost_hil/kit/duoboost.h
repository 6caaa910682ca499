/* What a controller of your own reads and writes, in `duoboost hil run --controller`.
 * Every field is a float in SI. Written from duoboost_hil/contract.py by `make docs`. */
#ifndef DUOBOOST_H
#define DUOBOOST_H

#ifdef __cplusplus
extern "C" {
#endif

/* As the sensors give them: with their gain errors, zeros, noise and faults. */
struct duoboost_readings {
    float time;                /* s: since the controller started */
    float period;              /* s: between calls */
    float bus_voltage;         /* V: at the load */
    float pv_voltage;          /* V: at the input capacitors */
    float pv_current;          /* A: from the source, for all of that input's stages */
    float wind_voltage;        /* V: as for the PV input */
    float wind_current;        /* A: as for the PV input */
    float output_current;      /* A: to the load and the battery */
    float pv_output_voltage;   /* V: the bus again, at the PV stage */
    float wind_output_voltage; /* V: and at the wind stage */
    float battery_soc;         /* 0 to 1: the battery's charge */
    float tank_full;           /* 0 or 1: the tank's float switch */
    float feed_pressure_low;   /* 0 or 1: the feed's pressure switch */
};

/* All start at 0, and keep what you last wrote. A share is cut to its range, and a switch is on
 * from 0.5. */
struct duoboost_outputs {
    float pv_duty;             /* 0 to 1: of the PV gate, from the next period */
    float wind_duty;           /* 0 to 1: of the wind gate */
    float ro_speed;            /* 0 to 1: the pump's speed reference */
    float dump;                /* 0 to 1: the duty of the turbine's dump load */
    float pump_running;        /* 0 or 1: the drive's run contact */
    float flush_valve;         /* 0 or 1: open */
    float battery_charge;      /* 0 or 1: the battery's converter may charge */
    float battery_discharge;   /* 0 or 1: and may discharge */
    float train_1;             /* 0 or 1: of a modular RO plant */
    float train_2;             /* 0 or 1: of a modular RO plant */
    float train_3;             /* 0 or 1: of a modular RO plant */
    float divert_valve;        /* 0 or 1: 1 sends the water to the tank */
    float pv_curtailed;        /* 0 or 1: the bus needs no more, so this tick's MPPT is not judged */
    float wind_curtailed;      /* 0 or 1: as for the PV input */
};

/* Yours: called once in each period. */
void duoboost_step(const struct duoboost_readings *in, struct duoboost_outputs *out);

/* Yours: called before each scenario, to put your state at rest. Only a board needs it, since on
 * the host each scenario gets a new process. */
void duoboost_start(void);

#ifdef __cplusplus
}
#endif
#endif
