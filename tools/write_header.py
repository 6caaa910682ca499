"""Write duoboost.h from the contract. Run it as `make docs`."""

from duoboost_hil import contract
from duoboost_hil.targets.controller_file import KIT

_HEADER = """\
/* What a controller of your own reads and writes, in `duoboost hil run --controller`.
 * Every field is a float in SI. Written from duoboost_hil/contract.py by `make docs`. */
#ifndef DUOBOOST_H
#define DUOBOOST_H

#ifdef __cplusplus
extern "C" {{
#endif

/* As the sensors give them: with their gain errors, zeros, noise and faults. */
struct duoboost_readings {{
{readings}}};

/* All start at 0, and keep what you last wrote. A share is cut to its range, and a switch is on
 * from 0.5. */
struct duoboost_outputs {{
{outputs}}};

/* Yours: called once in each period. */
void duoboost_step(const struct duoboost_readings *in, struct duoboost_outputs *out);

/* Yours: called before each scenario, to put your state at rest. Only a board needs it, since on
 * the host each scenario gets a new process. */
void duoboost_start(void);

#ifdef __cplusplus
}}
#endif
#endif
"""


def _members(fields: tuple[contract.Field, ...]) -> str:
    return "".join(f"    float {x.name + ';':21}/* {x.unit}: {x.meaning} */\n" for x in fields)


def header() -> str:
    return _HEADER.format(
        readings=_members(contract.READ_FIELDS), outputs=_members(contract.WRITTEN_FIELDS)
    )


if __name__ == "__main__":
    (KIT / "duoboost.h").write_text(header(), "utf-8")
