"""Times Model against hand-written formulations and against CasADi, each pair in the same run.

    python bench/modelling.py [sums] [products] [sensitivity] [loops] [--repeats 3]

Each line gives the best processor times on one thread, and ours over the other's. Our times include building and
compiling the model, except in the loops; CasADi's include neither. `products` and `loops` need CasADi.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", SPARSENLP_NUM_THREADS="1")

import numpy as np

import sparsenlp
from sparsenlp import Model, solve

QUIET_IPOPT = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
Race = tuple[str, Callable[[], Any], Callable[[], Any]]  # each side returns what shows that it reached the answer


def report(race: Race, repeats: int) -> None:
    name, *sides = race
    seconds, answers = [np.inf, np.inf], [None, None]
    for _ in range(repeats):
        for k, side in enumerate(sides):
            began = time.process_time()
            answers[k] = side()
            seconds[k] = min(seconds[k], time.process_time() - began)
    print(f"{name}: {seconds[0]:.4f} s / {seconds[1]:.4f} s = {seconds[0] / seconds[1]:.2f}  {answers}", flush=True)


def outcome(result: sparsenlp.Result) -> str:
    return f"{result.status} {result.fun:.8g} in {result.nit}"


def peer_outcome(solver: Any, **arguments: Any) -> str:
    return f"{float(solver(**arguments)['f']):.8g} in {solver.stats()['iter_count']}"


def sums(n: int = 100_000) -> list[Race]:
    random = np.random.default_rng(0)
    a, loadings = random.normal(size=n), random.normal(size=(n, 20)) / 10

    def run(kind: str, by_hand: bool) -> str:
        model = Model()
        x = model.variable(n, start=1 / n, lb=0 if kind == "factor model" else None)

        def long_sum(total: Any) -> Any:
            if by_hand:
                stand_in = model.variable(total.shape, start=model.value(total, np.full(n, 1 / n)))
                model.constraint(stand_in == total)
            return stand_in if by_hand else total

        if kind == "norm":
            model.constraint(np.sqrt(long_sum((x**2).sum())) <= 1)
            model.minimize(((x - a) ** 2).sum())
        elif kind == "logsumexp":
            model.minimize(((x - a) ** 2).sum() + 1000 * np.log(long_sum(np.exp(x).sum())))
        else:
            model.constraint(x.sum() == 1)
            model.minimize((long_sum(loadings.T @ x) ** 2).sum() + (x**2).sum() - 0.01 * a @ x)
        return outcome(solve(model))

    kinds = "norm", "logsumexp", "factor model"
    return [(f"{k} / lifted by hand", lambda k=k: run(k, False), lambda k=k: run(k, True)) for k in kinds]


def regression() -> Race:
    random = np.random.default_rng(0)
    data = random.normal(size=(50_000, 50))
    labels = random.random(len(data)) < 1 / (1 + np.exp(-data @ random.normal(size=50) / 3))

    def loss(z: Any) -> Any:
        return (np.log1p(np.exp(z)) - labels * z).sum()

    def chance(b: Any) -> Any:
        return 1 / (1 + np.exp(-(data @ b)))

    def ours() -> str:
        model = Model()
        model.minimize(loss(data @ model.variable(50)))
        return outcome(solve(model))

    by_hand = sparsenlp.Problem(
        lambda b: loss(data @ b),
        np.zeros(50),
        gradient=lambda b: (chance(b) - labels) @ data,
        hessian=lambda b, _, weight: weight * (data.T * ((p := chance(b)) * (1 - p))) @ data,
    )
    return "regression / NumPy derivatives", ours, lambda: outcome(solve(by_hand))


def network_control(ca: Any, stages: int = 50) -> Race:
    random = np.random.default_rng(0)
    layers = [random.normal(size=shape) / shape[1] ** 0.5 for shape in [(100, 5), (100, 100), (100, 100)]]
    last = random.normal(size=(4, 100)) / 100

    def ours() -> str:
        model = Model()
        x, u = model.variable((4, stages + 1)), model.variable((1, stages), lb=-1, ub=1)
        hidden = np.concatenate([x[:, :-1], u])
        for weights in layers:
            hidden = np.tanh(weights @ hidden)
        model.constraint(x[:, 1:] == x[:, :-1] + last @ hidden)
        model.constraint(x[:, 0] == 1)
        model.minimize((x**2).sum() + 0.1 * (u**2).sum())
        return outcome(solve(model))

    x, u = ca.MX.sym("x", 4, stages + 1), ca.MX.sym("u", 1, stages)
    hidden = ca.vertcat(x[:, :-1], u)
    for weights in layers:
        hidden = ca.tanh(ca.DM(weights) @ hidden)
    rows = ca.veccat(x[:, 1:] - x[:, :-1] - ca.DM(last) @ hidden, x[:, 0] - 1)
    program = {"x": ca.veccat(x, u), "f": ca.sumsqr(x) + 0.1 * ca.sumsqr(u), "g": rows}
    peer, reach = ca.nlpsol("peer", "ipopt", program, QUIET_IPOPT), np.r_[np.full(x.numel(), np.inf), np.ones(stages)]
    return "network control / Ipopt", ours, lambda: peer_outcome(peer, lbx=-reach, ubx=reach, lbg=0, ubg=0)


def network_fit(ca: Any, iterations: int = 20) -> Race:
    random = np.random.default_rng(0)
    inputs = random.normal(size=(500, 4))
    targets = np.sin(inputs[:, :1]) * inputs[:, 1:2]
    starts = [random.normal(size=shape) / shape[0] ** 0.5 for shape in [(4, 100), (100, 100), (100, 100), (100, 1)]]

    def loss(weights: list[Any], hidden: Any, tanh: Any, squares: Any) -> Any:
        for layer in weights[:-1]:
            hidden = tanh(hidden @ layer)
        return squares(hidden @ weights[-1] - targets) / len(targets) + 1e-4 * sum(map(squares, weights))

    def ours() -> str:
        model = Model()
        weights = [model.variable(start.shape, start=start) for start in starts]
        model.minimize(loss(weights, inputs, np.tanh, lambda e: (e**2).sum()))
        return outcome(solve(model, hessian="limited-memory", max_iter=iterations))

    weights = [ca.MX.sym("w", *start.shape) for start in starts]
    program = {"x": ca.veccat(*weights), "f": loss(weights, ca.DM(inputs), ca.tanh, ca.sumsqr)}
    options = {"ipopt.hessian_approximation": "limited-memory", "ipopt.max_iter": iterations}
    peer, x0 = ca.nlpsol("peer", "ipopt", program, QUIET_IPOPT | options), np.concatenate([s.T.ravel() for s in starts])
    return "network fit / Ipopt", ours, lambda: peer_outcome(peer, x0=x0)


def products() -> list[Race]:
    import casadi

    return [regression(), network_control(casadi), network_fit(casadi)]


def sensitivity() -> list[Race]:
    def race(name: str, size: int, parameter: str) -> Race:
        model = sparsenlp.problems.EXAMPLES[name](size)
        results, block = [solve(model)], model[parameter]
        found = sparsenlp.sensitivity(model, results[0])
        found.jvp(block, 1.0)

        def again() -> str:
            block.value = 1.001 * block.value
            results[0] = solve(model, warm_start=results[0])
            return outcome(results[0])

        return f"one direction of {name} / a warm re-solve", lambda: found.jvp(block, 1.0).fun, again

    return [race("control", 33_333, "initial"), race("opf", 12_000, "demand")]


def three_variables(ca: Any, count: int = 1000) -> Race:
    def parts(x: Any, p: Any) -> tuple[Any, Any]:
        return x[0] ** 2 + 100 * x[2] ** 2 + (x[1] - 1) ** 2, x[2] + (1 - x[0]) ** 2 - x[1] * p

    model, lower, start = Model(), [-np.inf, -np.inf, 0], [2.5, 3, 0.75]
    p = model.parameter(1.0)
    objective, row = parts(model.variable(3, lb=lower, start=start), p)
    model.minimize(objective)
    model.constraint(row == 0)
    first = solve(model)

    def ours() -> str:
        result = first
        for p.value in np.linspace(1, 2, count):
            result = solve(model, warm_start=result)
        return outcome(result)

    x, q = ca.SX.sym("x", 3), ca.SX.sym("p")
    silent = dict.fromkeys(["print_header", "print_iteration", "print_status", "print_time"], False)
    inner = dict.fromkeys(["print_header", "print_iter", "print_info"], False)
    options = {**silent, "qpsol": "qrqp", "qpsol_options": inner, "tol_pr": 1e-8, "tol_du": 1e-8}
    peer = ca.nlpsol("peer", "sqpmethod", dict(zip("xpfg", (x, q, *parts(x, q)), strict=True)), options)

    def theirs() -> str:
        last = {"x": first.x, "lam_x": first.z, "lam_g": first.y}
        for value in np.linspace(1, 2, count):
            last = peer(x0=last["x"], lam_x0=last["lam_x"], lam_g0=last["lam_g"], p=value, lbx=lower, lbg=0, ubg=0)
        return f"{float(last['f']):.8g} in {peer.stats()['iter_count']}"

    return f"{count} solves of three variables / sqpmethod with qrqp", ours, theirs


def cart_pole_step(x: Any, u: Any, library: Any, stack: Any, h: float = 0.04) -> Any:
    """One Runge-Kutta step. The state is the cart's position, the pole's angle from upright, and their rates."""

    def rates(x: Any) -> Any:
        sine, cosine = library.sin(x[1]), library.cos(x[1])
        cart = (u + 0.1 * sine * (0.8 * x[3] ** 2 - 9.81 * cosine)) / (1 + 0.1 * sine**2)
        return stack([x[2], x[3], cart, (9.81 * sine - cosine * cart) / 0.8])

    k1 = rates(x)
    k2 = rates(x + h / 2 * k1)
    k3 = rates(x + h / 2 * k2)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + h * k3))


def cart_pole(ca: Any, stages: int = 50, steps: int = 100) -> Race:
    """Both sides start each step from their last plan, shifted. The plant is the model, pushed at random."""
    costs, force, origin = np.array([1.0, 10.0, 0.1, 0.1]), 8.0, np.array([1.0, 0.5, 0.0, 0.0])
    pushes = np.random.default_rng(0).normal(size=(steps, 4)) * [0, 0, 0.02, 0.02]
    model = Model()
    state, x, u = model.parameter(origin), model.variable((4, stages + 1)), model.variable(stages, lb=-force, ub=force)
    model.constraint(x[:, 0] == state)
    model.constraint(x[:, 1:] == cart_pole_step(x[:, :-1], u, np, np.stack))
    model.minimize((costs @ x**2).sum() + 0.01 * (u**2).sum())
    first = solve(model)

    def ours() -> str:
        result = first
        for push in pushes:
            state.value = result.x[x.index[:, 1]] + push
            result = solve(model, warm_start=model.shift(result, stages))
        return outcome(result)

    w, now = ca.SX.sym("w", 5 * stages + 4), ca.SX.sym("now", 4)
    states, forces = [w[5 * k : 5 * k + 4] for k in range(stages + 1)], w[4::5]
    gaps = [states[k + 1] - cart_pole_step(states[k], forces[k], ca, ca.vcat) for k in range(stages)]
    cost = sum(ca.dot(costs, s**2) for s in states) + 0.01 * ca.sumsqr(forces)
    program = {"x": w, "p": now, "f": cost, "g": ca.vertcat(gaps[0], states[0] - now, *gaps[1:])}
    options = {
        "structure_detection": "auto",
        "equality": [True] * (4 * stages + 4),
        "print_time": False,
        "fatrop": {"print_level": 0, "tol": 1e-8},
        "jit": True,
        "jit_cleanup": False,
        "compiler": "shell",
        "jit_options": {"flags": ["-O1"], "cleanup": False},
    }
    peer, reach = ca.nlpsol("peer", "fatrop", program, options), np.full(w.numel(), np.inf)
    reach[4::5] = force
    plan = np.append(np.vstack([first.x[x.index[:, :-1]], first.x[u.index]]).T, first.x[x.index[:, -1]])

    def theirs() -> str:
        last = plan
        for push in pushes:
            answer = peer(x0=np.append(last[5:], last[-5:]), p=last[5:9] + push, lbx=-reach, ubx=reach, lbg=0, ubg=0)
            last = answer["x"].full().ravel()
        return f"{float(answer['f']):.8g} in {peer.stats()['iter_count']}"

    return f"{steps} steps of cart-pole control / compiled fatrop", ours, theirs


def loops() -> list[Race]:
    import casadi

    return [three_variables(casadi), cart_pole(casadi)]


def main() -> None:
    groups = {group.__name__: group for group in (sums, products, sensitivity, loops)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(groups))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.groups) - groups.keys():
        parser.error(f"there is no group {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # CasADi writes its generated code here
        for name in options.groups or groups:
            for race in groups[name]():
                report(race, options.repeats)


if __name__ == "__main__":
    main()
