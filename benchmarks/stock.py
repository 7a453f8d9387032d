"""Measure how often the stock to "have ready" is enough, with and without its allowance for rates that differ.

python -m benchmarks.stock
"""

from lpa_desk.analysis.planning.day_plan import Margin
from lpa_desk.protocol.design import template, template_names
from tests.stock_days import ADD_AND_LIMIT, enough

NOISE_ALONE = Margin(draws=200, quantile=0.95, rate_error=0)
ERRORS = (0, 0.1, 0.2)

if __name__ == "__main__":
    designs = {name: template(name) for name in template_names()} | {"add and limit": ADD_AND_LIMIT}
    print("| Design | Days | Mean need | Have ready | Enough: the set's rates | 10% off | 20% off |")
    for name, plan in designs.items():
        if not any(each.protocol.rules for each in plan.treatments):
            continue
        shares, ready, used, days = enough(plan, 16, [Margin(), NOISE_ALONE], ERRORS, outcomes=100)
        rates = " | ".join(f"{ours:.1%} ({bare:.1%})" for ours, bare in shares.T)
        print(f"| {name} | {days} | {used:.0f} | {ready[0]:.0f} ({ready[1]:.0f}) | {rates} |", flush=True)
