"""People who wait for agents, ambulances, doctors and beds."""

from math import ceil

from lpbounds.examples.scaling import Spread, check_stations, scaled
from lpbounds.net.builder import NetBuilder
from lpbounds.net.model import Net


def call_centre(size: int = 45) -> Net:
    """About SIZE agents with one or two skills; callers hang up, and may try again."""
    net, team = NetBuilder(f"call_centre_{size}"), ceil(size / 3)
    net.place("lines", 4 * team).place("generalists", team)
    # Calls a minute for each agent of a team, and the minutes of a call.
    for skill, calls, minutes in (("sales", 0.3, 3.5), ("support", 0.2, 6.0)):
        dialling, queue, orbit = (f"{skill}_{name}" for name in ("dialling", "queue", "orbit"))
        specialists = f"{skill}_specialists"
        net.place(dialling).place(queue).place(orbit).place(specialists, team)
        net.timed(f"call_{skill}", (), dialling, rate=scaled(calls, team))
        net.immediate(f"connect_{skill}", [dialling, "lines"], queue)
        give_up = [(0.7, [orbit]), (0.3, [])]
        net.immediate(f"engaged_{skill}", dialling, outcomes=give_up, inhibitors="lines")
        hang_up = [(0.4, ["lines", orbit]), (0.6, ["lines"])]
        net.timed(f"abandon_{skill}", queue, outcomes=hang_up, mean=2.5, servers="inf")
        net.timed(f"redial_{skill}", orbit, dialling, mean=8, servers="inf")
        for job, agents, priority, slowness in (
            (skill, specialists, 3, 1),
            (f"{skill}_overflow", "generalists", 2, 1.2),
        ):
            talking, wrapping = f"{job}_talking", f"{job}_wrapping"
            net.place(talking).place(wrapping)
            net.immediate(f"answer_{job}", [queue, agents], talking, priority=priority)
            mean = scaled(minutes, slowness)
            net.timed(f"talk_{job}", talking, ["lines", wrapping], mean=mean, servers="inf")
            net.timed(f"wrap_up_{job}", wrapping, agents, mean=0.75, servers="inf")
    net.measure("sales_calls", "throughput(talk_sales) + throughput(talk_sales_overflow)")
    abandoned = "throughput(abandon_support) / throughput(connect_support)"
    return net.measure("support_abandoned", abandoned).build()


def hospital(size: int = 120) -> Net:
    """Triage, theatres, intensive care and SIZE ward beds; patients block until a bed is free."""
    net = NetBuilder(f"hospital_{size}").place("ward_beds", size)
    for resource, beds_each in (("seats", 6), ("bays", 10), ("theatres", 60), ("icu_beds", 12)):
        net.place(resource, ceil(size / beds_each))
    for stage in ("waiting", "triaged", "treated", "boarding", "urgent", "booked", "surgery"):
        net.place(stage)
    net.place("needs_icu").place("needs_ward").place("icu").place("step_down").place("ward")

    # Times are in hours. While every seat is taken, ambulances go elsewhere.
    net.timed("arrive", "seats", "waiting", rate=scaled(1 / 40, size))
    sorted_out = [(0.15, "seats"), (0.85, "triaged")]
    net.timed("triage", "waiting", outcomes=sorted_out, mean=0.2, servers=ceil(size / 100))
    net.immediate("call_in", ["triaged", "bays"], ["seats", "treated"])
    decision = [(0.66, "bays"), (0.26, "boarding"), (0.08, "urgent")]
    net.timed("treat", "treated", outcomes=decision, mean=3, servers="inf")

    net.timed("book", (), "booked", rate=scaled(1 / 450, size), inhibitors={"booked": 10})
    net.immediate("operate_urgent", ["urgent", "theatres"], ["bays", "surgery"], priority=2)
    net.immediate("operate_booked", ["booked", "theatres"], "surgery", guard="#ward_beds > 0")
    operation = {"kind": "erlang", "stages": 2, "mean": 2.5}
    after = [(0.25, "needs_icu"), (0.75, "needs_ward")]
    net.timed("operate", "surgery", outcomes=after, delay=operation, servers="inf")
    net.immediate("to_icu", ["needs_icu", "icu_beds"], ["theatres", "icu"], priority=3)
    net.timed("stabilise", "icu", "step_down", mean=60, servers="inf")

    # A free ward bed goes to whoever blocks the dearest resource.
    net.immediate("from_theatre", ["needs_ward", "ward_beds"], ["theatres", "ward"], priority=5)
    net.immediate("from_icu", ["step_down", "ward_beds"], ["icu_beds", "ward"], priority=4)
    net.immediate("from_bay", ["boarding", "ward_beds"], ["bays", "ward"], priority=3)
    net.timed("discharge", "ward", "ward_beds", mean=96, servers="inf")
    net.measure("discharges", "throughput(discharge)")
    return net.measure("blocked_bays", "tokens(boarding)").build()


def ambulances(size: int = 6, *, fleet: int = 3, seed: int = 1) -> Net:
    """SIZE districts whose ambulances back up the next one, and queue at one hospital."""
    check_stations(size, least=2)
    net, spread = NetBuilder(f"ambulances_{size}").place("nurses", ceil(size / 2)), Spread(seed)
    for i in range(size):
        calls, ready, near, far, scene, ramp, handover, back = (
            f"{name}{i}"
            for name in ("calls", "ready", "near", "far", "scene", "ramp", "handover", "back")
        )
        net.place(calls, capacity=5).place(ready, fleet)
        for stage in (near, far, scene, ramp, handover, back):
            net.place(stage)

        # Times are in minutes. A call that finds five waiting is passed to another service.
        net.timed(f"call{i}", (), calls, rate=scaled(spread.around(0.95), fleet / 100))
        net.immediate(f"dispatch{i}", [calls, ready], near, priority=2)
        net.immediate(f"back_up{i}", [f"calls{(i + 1) % size}", ready], far)
        net.timed(f"reach{i}", near, scene, mean=8, servers="inf")
        net.timed(f"cross{i}", far, scene, mean=15, servers="inf")
        outcome = [(0.65, ramp), (0.35, back)]
        net.timed(f"treat{i}", scene, outcomes=outcome, mean=30, servers="inf")
        net.immediate(f"admit{i}", [ramp, "nurses"], handover)
        net.timed(f"hand_over{i}", handover, ["nurses", back], mean=18, servers="inf")
        net.timed(f"return{i}", back, ready, mean=12, servers="inf")
    net.measure("patients", "throughput(treat0)")
    return net.measure("none_ready", "probability(#ready0 == 0)").build()


def help_desk(size: int = 16) -> Net:
    """SIZE first-line agents, who escalate to two smaller tiers. Tickets may be reopened."""
    net = NetBuilder(f"help_desk_{size}").place("content", 60 * size).place("resolved")

    # Times are in hours. Each user has at most one ticket.
    net.timed("report", "content", "queue0", mean=26, servers="inf")
    verdict = [(0.9, "content"), (0.1, "queue1")]
    net.timed("confirm", "resolved", outcomes=verdict, mean=2, servers="inf")
    for i, (share, hours, escalated) in enumerate(((1, 0.3, 0.2), (1, 1.1, 0.15), (0.4, 2.5, 0))):
        queue, free, working, asked, away = (
            f"{name}{i}" for name in ("queue", "free", "working", "asked", "away")
        )
        net.place(queue).place(free, ceil(share * size)).place(working).place(asked).place(away)
        net.immediate(f"assign{i}", [queue, free], working)
        ends = [(0.2, [free, asked]), (round(0.8 - escalated, 2), [free, "resolved"])]
        if escalated:
            ends.append((escalated, [free, f"queue{i + 1}"]))
            net.timed(f"overdue{i}", queue, f"queue{i + 1}", mean=8, servers="inf")
        net.timed(f"work{i}", working, outcomes=ends, mean=hours, servers="inf")
        reply = [(0.85, queue), (0.15, "content")]
        net.timed(f"reply{i}", asked, outcomes=reply, mean=3, servers="inf")
        net.timed(f"leave{i}", free, away, mean=2, servers="inf")
        net.timed(f"come_back{i}", away, free, mean=0.4, servers="inf")
    net.measure("resolutions", "throughput(confirm)")
    return net.measure("second_line_wait", "residence_time(queue1)").build()
