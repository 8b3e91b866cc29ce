"""Model predictive control of a Van der Pol oscillator.

At each sample the controller plans five units of time ahead from the measured state, and applies the first force of
the plan. The model is built once. Each solve starts from the last one's point, multipliers, active set and analysis.
"""

import numpy as np

import sparsenlp

STEPS, INTERVAL = 100, 0.05


def planning_model():
    model = sparsenlp.Model()
    measured = model.parameter([1.0, 0.0], name="measured")
    position = model.variable(STEPS + 1, name="position")
    velocity = model.variable(STEPS + 1, name="velocity")
    force = model.variable(STEPS, lb=-0.75, ub=0.75, name="force")

    acceleration = (1 - position[:-1] ** 2) * velocity[:-1] - position[:-1] + force
    model.constraint(position[0] == measured[0])
    model.constraint(velocity[0] == measured[1])
    model.constraint(position[1:] == position[:-1] + INTERVAL * velocity[:-1])
    model.constraint(velocity[1:] == velocity[:-1] + INTERVAL * acceleration)
    model.minimize(INTERVAL * ((position**2 + velocity**2).sum() + 0.1 * (force**2).sum()))
    return model


def plant(state, force):
    """The true system one sample later. It is integrated more finely than the plan, and is damped differently."""
    position, velocity = state
    for _ in range(10):
        velocity += INTERVAL / 10 * (1.1 * (1 - position**2) * velocity - position + force)
        position += INTERVAL / 10 * velocity
    return np.array([position, velocity])


def control_loop(samples):
    model, states, results = planning_model(), [np.array([1.0, 0.0])], []
    for _ in range(samples):
        model["measured"].value = states[-1]
        result = sparsenlp.solve(model, "dcpdsqp", warm_start=results[-1] if results else None)
        if not result.success:
            raise RuntimeError(result.message)
        results.append(result)
        states.append(plant(states[-1], model.value(model["force"], result)[0]))
    return states, results


if __name__ == "__main__":
    states, results = control_loop(samples=120)
    print("time  position  velocity  iterations  factorizations     ms")
    for k in range(0, len(results), 10):
        (position, velocity), result = states[k], results[k]
        work = f"{result.nit:11} {result.nfactor:15} {1e3 * result.times['total']:6.1f}"
        print(f"{k * INTERVAL:4.1f} {position:9.4f} {velocity:9.4f} {work}")
