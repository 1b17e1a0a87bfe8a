"""Print the paper's results for a scenario, with the optimal forwarding table.

For relays that differ, or a downlink that erases, it prints the optimal plan: which relays are
willing in what share of the slots. On a contended downlink, it prints the best that named and
nameless relays can do.

examples:
  mrsa theory --relays 4 --rate 0.9
  mrsa theory --relays 3 --erasure 0.2,0.4,0.5 --rate 0.7 --split equal
  mrsa theory forward --downlink aloha --relays 5 --erasure 0.45 --load 1.7
"""

import argparse

import numpy as np

from mrsa_baselines import bounds, theory
from mrsa_baselines.rules import contention
from mrsa_baselines.rules.classes import classes_of
from mrsa_baselines.rules.fixed import free_table
from mrsa_baselines.rules.overlaps import Overlaps, overlaps_of
from mrsa_baselines.rules.program import optimal_plan, rate_limits
from mrsa_baselines.support import CONTENDED, ORTHOGONAL, Support, is_papers_model
from mrsa_baselines.theory.coding import LONGEST_FRAME
from mrsa_experiments.benchmark import tables
from mrsa_experiments.commands import flags
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym import InputError, Scenario
from mrsa_gym.scenario.split import relay_rates
from mrsa_gym.storage import Document

_SUPPORT = Support(ORTHOGONAL, ("downlink_erasure", "feedback", "coder"))
_CONTENDED = Support(CONTENDED, ("downlink_erasure", "feedback", "anonymous"))
_AT_FREE_SPLIT = "The optimal table at a free split"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)


def run(options: argparse.Namespace) -> Document:
    scenario = flags.scenario(options)
    if not scenario.formulas:
        raise InputError(
            "the formulas need the on-off uplink or the switching one; "
            "`mrsa bench` measures the bounds on any other"
        )
    if _CONTENDED.covers(scenario):
        return _contended(scenario, scenario.formulas.switches)
    if lack := _SUPPORT.lack(scenario):
        raise InputError(f"the formulas were not made for {lack}; `mrsa bench` gives its optimum")
    if not is_papers_model(scenario):
        return _beyond_the_paper(scenario, scenario.formulas.switches)
    found = _results(scenario)
    _print(scenario, found)
    return found


def _contended(scenario: Scenario, switches: bool) -> Document:
    classes, (collected, capacity, best) = classes_of(scenario), bounds(scenario)
    slots = contention.slots_of(scenario, classes)

    def judged(table: np.ndarray) -> Document:
        throughput = float(contention.throughput(slots, table))
        return {
            "throughput": throughput,
            "table": table.tolist(),
            "rates": slots.rates(table).tolist(),
        }

    everything = judged(np.ones((scenario.relays, classes.size)))["throughput"]
    nameless = judged(contention.best_common_table(slots))
    named = judged(contention.best_table(slots))
    lines: Document = {
        "all relays decode, S_ul": collected,
        "capacity, if relays are told what else gets through": capacity,
        "all relays forward everything": everything,
        "best SFP that nameless relays share": nameless["throughput"],
        "best SFP of named relays": named["throughput"],
        "ceiling, if they are told the regime" if switches else "ceiling, with any memory": best,
    }
    _print_results(scenario, lines)
    optimum, whose = (nameless, "nameless") if scenario.anonymous else (named, "named")
    _print_table(f"The best table of {whose} relays", optimum)
    return {
        "scenario": scenario.to_dict(),
        "uplink_throughput": collected,
        "capacity": capacity,
        "forward_all_throughput": everything,
        "nameless_throughput": nameless["throughput"],
        "named_throughput": named["throughput"],
        "ceiling": best,
        "optimal_sfp": optimum,
    }


def _beyond_the_paper(scenario: Scenario, switches: bool) -> Document:
    classes, (collected, capacity, uncoded) = classes_of(scenario), bounds(scenario)
    table, overlaps = free_table(scenario, classes), overlaps_of(scenario, classes)
    optimum: Document = {
        "throughput": float(overlaps.throughput(table)),
        "table": table.tolist(),
        "rates": overlaps.rates(table).tolist(),
    }
    found = {"scenario": scenario.to_dict(), "uplink_throughput": collected, "capacity": capacity}
    lines: Document = {"all relays decode, S_ul": collected, "capacity, with any code": capacity}
    if switches:
        found["told_throughput"] = uncoded
        free = " at a free split" if scenario.has_buffers else ""
        lines[f"best SFP without memory{free}"] = optimum["throughput"]
        lines[f"best SFP that is told the regime{free}"] = uncoded
    else:
        found["optimal_plan"] = plan = _plan(scenario, overlaps)
        lines["best SFP at a free split"] = optimum["throughput"]
        lines["best plan at a free split"] = uncoded
        if scenario.has_buffers:
            lines["best plan at this split"] = plan["throughput"]
    _print_results(scenario, lines)
    _print_table(_AT_FREE_SPLIT, optimum)
    if not switches:
        _print_plan(plan, classes.size)
    return found | {"optimal_sfp": optimum}


def _plan(scenario: Scenario, overlaps: Overlaps) -> Document:
    plan = optimal_plan(overlaps, rate_limits(scenario))
    sets = [
        {"class": int(kind), "relays": np.flatnonzero(willing).tolist(), "share": float(share)}
        for kind, willing, share in zip(plan.classes, plan.willing, plan.shares, strict=True)
    ]
    return {"throughput": plan.throughput, "sets": sets}


def _results(scenario: Scenario) -> Document:
    relays, rate, channel = scenario.relays, scenario.rate, scenario.channel
    peak, peak_load = theory.peak_throughput(relays, channel[1])
    optimum = theory.optimal_sfp(rate, relays, scenario.sensing, *channel)
    rates = relay_rates(scenario)
    found: Document = {
        "scenario": scenario.to_dict(),
        "aloha_throughput": float(theory.aloha_throughput(*channel)),
        "uplink_throughput": float(theory.uplink_throughput(relays, *channel)),
        "peak": {"throughput": float(peak), "load": float(peak_load)},
        "loss_rate": float(theory.loss_rate(relays, *channel)),
        "capacity": float(theory.capacity(rate, relays, *channel)),
        "rates": rates.tolist(),
        "rate_bounds": theory.rate_bound(np.arange(1, relays + 1), relays, *channel).tolist(),
        "rates_suffice": bool(theory.rates_suffice(rates, *channel)),
        "agnostic_throughput": float(theory.optimal_sfp(rate, relays, 0, *channel).throughput),
        "interference_throughput": float(theory.optimal_sfp(rate, relays, 1, *channel).throughput),
        "optimal_sfp": {
            "throughput": float(optimum.throughput),
            "table": optimum.table.tolist(),
            "rates": theory.table_value(optimum.table, *channel).rates.tolist(),
        },
        "rate_regions": None,
        "rlc": None,
    }
    if relays == 2:
        found["rate_regions"] = theory.rate_regions(scenario.sensing, *channel).tolist()
    if relays == 2 and scenario.has_buffers and scenario.buffer <= LONGEST_FRAME:
        frame, field = scenario.buffer, scenario.field or 2
        throughput = float(theory.rlc_throughput(frame, rates * frame, field, *channel))
        found["rlc"] = {"frame": frame, "field": field, "throughput": throughput}
    return found


def _print(scenario: Scenario, found: Document) -> None:
    def listing(numbers: list[float]) -> str:
        return "  ".join(f"{number:.4f}" for number in numbers)

    optimum, peak, rlc = found["optimal_sfp"], found["peak"], found["rlc"]
    lines = [
        ("one relay decodes, S_sa", listing([found["aloha_throughput"]])),
        ("all relays decode, S_ul", listing([found["uplink_throughput"]])),
        ("peak of S_ul", f"{peak['throughput']:.4f} at load {peak['load']:.4f}"),
        ("loss rate", f"{found['loss_rate']:.4g}"),
        ("capacity at a free split, min(R, S_ul)", listing([found["capacity"]])),
        ("rates of the relays", listing(found["rates"])),
        ("least rate of any 1, 2, ... relays", listing(found["rate_bounds"])),
        ("the rates meet those bounds", "yes" if found["rates_suffice"] else "no"),
        ("best SFP without sensing", listing([found["agnostic_throughput"]])),
        ("best SFP that senses interference", listing([found["interference_throughput"]])),
        ("best SFP at this sensing", listing([optimum["throughput"]])),
    ]
    if found["rate_regions"]:
        lines.append(("ends of the rate regions, r_1, r_2, ...", listing(found["rate_regions"])))
    if rlc:
        title = f"RLC in frames of {rlc['frame']} over GF({rlc['field']}), approximate"
        lines.append((title, listing([rlc["throughput"]])))
    print_lines(tables.scenario_text(scenario), "")
    print_table(["result", "value"], lines, text_columns=2)
    _print_table(_AT_FREE_SPLIT, optimum)


def _print_results(scenario: Scenario, lines: Document) -> None:
    print_lines(tables.scenario_text(scenario), "")
    print_table(["result", "value"], ([name, tables.number(x)] for name, x in lines.items()))


def _print_table(title: str, optimum: Document) -> None:
    print(f"\n{title}: the chance of forwarding, by the senders.\n")
    rows = zip(optimum["table"], optimum["rates"], strict=True)
    print_table(
        ["relay", *_senders(len(optimum["table"][0])), "rate"],
        ([str(k), *(f"{x:.4f}" for x in [*row, rate])] for k, (row, rate) in enumerate(rows, 1)),
    )


def _print_plan(plan: Document, classes: int) -> None:
    print("\nThe optimal plan: the relays that forward, and in what share of such slots.\n")
    senders = _senders(classes)
    lines = (
        [
            senders[row["class"]],
            " ".join(str(k + 1) for k in row["relays"]) or "none",
            f"{row['share']:.4f}",
        ]
        for row in plan["sets"]
    )
    print_table(["senders", "relays", "share"], lines, text_columns=2)


def _senders(classes: int) -> list[str]:
    return [*map(str, range(1, classes)), f"{classes}+"]
