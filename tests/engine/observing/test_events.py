import random

import pytest

import deap_ext
from kit import BOX, ROUTES, Counted, bowl, deaps_toolbox, solve, start

every_route = pytest.mark.parametrize("route", ROUTES)


class Diary(deap_ext.Observer):
    stop_at: int | None = None

    def run_started(self, settings, resumed):
        self.events = [("started", settings["seed"], resumed)]

    def generation_finished(self, population, row, result, context):
        context.state["seen"] = context.state.get("seen", 0) + 1
        self.events.append((row["gen"], len(population), result.nfev, context.state["seen"]))
        return "Enough." if row["gen"] == self.stop_at else None

    def run_finished(self, result):
        self.events.append(("finished", result.message))


@every_route
def test_the_events_come_in_order_and_a_string_ends_the_run_as_a_success(route):
    result = solve(route, bowl, 5000, observers=[diary := Diary(stop_at=6)], seed=1)
    first, *generations, last = diary.events
    assert (first, last) == (("started", 1, False), ("finished", "Enough."))
    assert (result.success, result.message, result.nit) == (True, "Enough.", 6)
    assert [row[0] for row in generations] == list(range(0, 7, 3 if route == "islands" else 1))
    assert generations[-1][1:3] == (20, result.nfev)


@every_route
def test_its_state_is_saved_and_a_resume_may_have_other_observers(route, saving):
    solve(route, bowl, 200, observers=Diary, **saving)
    solve(route, bowl, 400, observers=["converged", resumed := Diary()], **saving)
    solve(route, bowl, 400, observers=[whole := Diary()], seed=1)
    assert resumed.events[0] == ("started", 1, True)
    assert resumed.events[-2] == whole.events[-2]


def test_an_observer_that_draws_random_numbers_leaves_deaps_operators_alone():
    class Gambler(deap_ext.Observer):
        def generation_finished(self, context):
            random.random(), context.rng.random()

    def run(**keywords):
        return deap_ext.evolve(start(), deaps_toolbox(), 1, 1, 5, verbose=False, seed=1, **keywords)

    assert run(observers=[Gambler()])[0] == run()[0]


@every_route
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_in_one_ends_the_run_with_its_checkpoint_saved(route, error, saving):
    class Fragile(deap_ext.Observer):
        def generation_finished(self, row):
            if row["gen"] == 3:
                raise error

    with pytest.raises(error):
        solve(route, counted := Counted(), 300, observers=[diary := Diary(), Fragile], **saving)
    assert diary.events[-1][0] == "finished"
    assert solve(route, counted, 300, **saving).nfev == len(counted.values) - 2


def test_two_observers_of_a_class_have_a_state_each():
    first, second = Diary(), Diary()
    solve("minimize", bowl, 60, observers=[first, second], seed=1)
    assert first.events == second.events


def test_the_others_are_still_told_after_an_error():
    fragile = observer(run_finished=lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve("minimize", bowl, 20, observers=[fragile, diary := Diary()])
    assert diary.events[-1][0] == "finished"


def observer(**methods):
    return type("Mine", (deap_ext.Observer,), methods | {"__module__": __name__})


@pytest.mark.parametrize(
    ("observers", "message"),
    [
        ([observer(generation_finshed=lambda self: None)], "Did you mean 'generation_finished'"),
        ([observer(run_finished=lambda self, results: None)], "`results`. Did you mean 'result'"),
        ([observer(run_finished=lambda self, result=None: None)], "no defaults"),
        ([observer(watch=lambda self: None)], "no method for any event"),
        ([("converged", {"tool": 1})], "Did you mean 'tol'"),
        (["sbx"], "crossover, not observer"),
        ([print], "callback="),
    ],
)
def test_a_mistake_is_refused_before_any_evaluation(observers, message):
    with pytest.raises(ValueError, match=message):
        deap_ext.minimize(counted := Counted(), BOX, observers=observers)
    assert not counted.points


def test_a_true_value_that_is_no_message_is_named():
    with pytest.raises(TypeError, match=r"Mine\.generation_finished returned True"):
        deap_ext.minimize(bowl, BOX, observers=observer(generation_finished=lambda self: True))


@pytest.mark.parametrize("route", ROUTES)
def test_a_resume_asks_the_observer_that_ended_the_run_again(route, saving):
    wishes = {"end": True, "told": 0}

    class Ender(deap_ext.Observer):
        def generation_finished(self, row):
            return "Enough." if wishes["end"] and row["gen"] >= 3 else None

    class Bystander(deap_ext.Observer):
        def generation_finished(self):
            wishes["told"] += 1

    def run():
        return solve(route, bowl, 400, observers=[Bystander, Ender], **saving)

    first, told, again = run(), wishes["told"], run()
    assert (again.nfev, again.message, wishes["told"]) == (first.nfev, "Enough.", told)
    wishes["end"] = False
    assert run().nfev == 400 > first.nfev
