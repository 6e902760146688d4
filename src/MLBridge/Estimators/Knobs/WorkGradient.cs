using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The value of a course, and the gradient of some payoff by its values.</summary>
/// <param name="Value">The value.</param>
/// <param name="Gradient">The gradient.</param>
/// <param name="Noise">A draw of that gradient's error: half the difference between two halves of the paths.</param>
/// <param name="Stiffness">The <see cref="Trace.Stiffness"/>.</param>
internal sealed record WorkSlope(KnobValue Value, Vector<double> Gradient, Vector<double> Noise, double Stiffness)
{
    public bool IsFinite => double.IsFinite(Value.Objective.Mean + Gradient.Sum());
}

/// <summary>
/// Estimates the objective of courses on the same time steps, and its derivatives by their values, with no bias but
/// that of the time steps and the rounding. A gradient costs about three walks.
/// </summary>
internal sealed class WorkGradient
{
    /// <summary>The means of a group that come before those of the features.</summary>
    private const int Figures = 3;

    private readonly KnobSystem system;
    private readonly KnobWalk? rest;
    private readonly StretchAdjoint ofCourse;
    private readonly StretchAdjoint? ofRest;

    /// <summary>
    /// Each maps states to a value and its gradient: −βU before the start, βU after it, and the cost.
    /// </summary>
    private readonly Walker opening;
    private readonly Walker closing;
    private readonly Walker terminal;

    /// <summary>Maps states and prices to the features, their total price, and its gradient.</summary>
    private readonly Walker? pricing;

    /// <param name="system">The apparatus.</param>
    /// <param name="steps">The time steps of the course.</param>
    /// <param name="restSteps">Those in each horizon of rest.</param>
    /// <param name="ofPotential">How the potential is rounded.</param>
    /// <param name="ofCost">The width over which the terminal cost's steps are rounded.</param>
    public WorkGradient(KnobSystem system, TimeGrid steps, int restSteps, Rounding ofPotential, double ofCost)
    {
        this.system = system;
        Walk = new KnobWalk(system, steps, ofPotential);
        rest = system.RestGrid(restSteps) is { } grid ? new KnobWalk(system, grid, ofPotential) : null;
        ofCourse = new StretchAdjoint(system, Walk);
        ofRest = rest is null ? null : new StretchAdjoint(system, rest);

        // In a steady cycle any one potential serves for both ends, as its mean does not change.
        Units units = system.Units;
        Walker Of(Func<Expr, Expr> value) =>
            system.Backend.Compile(args => Calculus.WithGradient(value, args[0]), units.StateWidth);
        opening = Of(state => -Walk.Energy(system.Knobs.Before, units.Position(state)));
        closing = Of(state => Walk.Energy(system.Knobs.After, units.Position(state)));
        terminal = Of(system.TerminalCost(ofCost));
        if (system.Features is { } features)
        {
            Expr Priced(Expr[] args) =>
                Expr.Join(features.At(args[0]), Calculus.WithGradient(at => features.At(at).Dot(args[1]), args[0]));
            pricing = system.Backend.Compile(Priced, units.StateWidth, features.Count);
        }
    }

    public KnobWalk Walk { get; }

    public WorkCovariance Covariance => field ??= new WorkCovariance(system, Walk);

    private int FeatureCount => system.Features?.Count ?? 0;

    public KnobValue Value(KnobPlan plan, PairedPaths paths)
    {
        using var scope = NewDisposeScope();
        Tapes tapes = TapesOf(plan, plan.Prices);
        return ValueOf(
            paths.Summarise(Figures + FeatureCount, group => Follow(plan, paths, group, tapes, traces: false).Means)
        );
    }

    /// <summary>The gradient of a share of the objective, plus the features at some prices.</summary>
    public WorkSlope At(KnobPlan plan, PairedPaths paths, double[] prices, double share = 1)
    {
        using var scope = NewDisposeScope();
        Tapes tapes = TapesOf(plan, prices);
        int means = Figures + FeatureCount;
        int knobs = plan.Course.KnobCount;
        double[] OfGroup(int group)
        {
            Way way = Follow(plan, paths, group, tapes, traces: true);
            Tensor byStep = Retrace(way, plan, paths, group, tapes, share);
            return [.. way.Means, way.Last!.Stiffness, .. (byStep.to(float64) / PairedPaths.GroupSize).ToDoubles()];
        }

        double[][] groups = paths.Summarise(means + 1 + (Walk.Grid.Steps * knobs), OfGroup);
        Vector<double> GradientOf(double[][] some)
        {
            Vector<double> gradient = CreateVector.Dense<double>(plan.Course.Values.Length);
            foreach ((int step, double time) in Walk.Grid.Middles.Index())
            {
                (int knot, double later) = plan.Course.Locate(time);
                for (int knob = 0; knob < knobs; knob++)
                {
                    double mean = some.Average(group => group[means + 1 + (step * knobs) + knob]);
                    gradient[(knob * plan.Course.Knots.Length) + knot] += (1 - later) * mean;
                    gradient[(knob * plan.Course.Knots.Length) + knot + 1] += later * mean;
                }
            }

            return gradient;
        }

        Vector<double> whole = GradientOf(groups);
        Vector<double> noise = GradientOf(groups[..(groups.Length / 2)]) - whole;
        return new WorkSlope(ValueOf(groups), whole, noise, groups.Average(group => group[means]));
    }

    private static Tensor ValueIn(Tensor withGradient) => withGradient.narrow(1, 0, 1);

    private static Tensor GradientIn(Tensor withValue) => withValue.narrow(1, 1, withValue.shape[1] - 1);

    private KnobValue ValueOf(double[][] groups)
    {
        GroupMeans Column(int index) => new(Array.ConvertAll(groups, group => group[index]));
        double weight = system.Task.CountsWork ? 1 : 0;
        var objective = new GroupMeans(Array.ConvertAll(groups, group => (weight * group[0]) + group[1]));
        double variance = Column(2).Mean + groups.Average(group => Math.Pow(group[1] - Column(1).Mean, 2));
        return new KnobValue(
            objective,
            Column(0).Mean,
            Math.Sqrt(variance),
            [.. Enumerable.Range(Figures, FeatureCount).Select(Column)]
        );
    }

    private Tapes TapesOf(KnobPlan plan, double[] prices)
    {
        Numbers after = system.Knobs.After.Numbers!;
        return new Tapes(
            Walk.Tape(plan.Course),
            rest?.Tape(KnobCourse.Of([0, 1], after.Width, (knob, _) => after[0, knob])),
            pricing is null
                ? null
                : system.Backend.Place(prices.ToTensor(1, prices.Length).expand(PairedPaths.GroupSize, -1))
        );
    }

    /// <summary>
    /// Walks one group through all stretches. Only the last of the course, and the rest, keep their tapes.
    /// </summary>
    private Way Follow(KnobPlan plan, PairedPaths paths, int group, Tapes tapes, bool traces)
    {
        int counted = KnobWalk.Counted(plan);
        List<Tensor> borders = [paths.Start(group)];
        Tensor released = zeros_like(ValueIn(borders[0]));
        Trace? last = null;
        for (int stretch = -plan.Settling; stretch < counted; stretch++)
        {
            last =
                traces && stretch == counted - 1
                    ? ofCourse.Forward(paths, group, stretch, borders[^1], tapes.Course)
                    : null;
            (Tensor states, Tensor more) = last is null
                ? Walk.Advance(paths, group, stretch, borders[^1], tapes.Course)
                : (last.States, last.Released);
            released = stretch < 0 ? released : released + more;
            borders.Add(states);
        }

        Tensor end = borders[^1];
        Trace? resting = traces ? ofRest?.Forward(paths, group, KnobWalk.Rest, end, tapes.Rest!) : null;
        Tensor rested = resting?.States ?? rest?.Advance(paths, group, KnobWalk.Rest, end, tapes.Rest!).States ?? end;
        static Tensor Map(Walker function, params Tensor[] rows) => function.RunAlone(rows, seed: 0)[0];
        (Tensor opened, Tensor closed) = (Map(opening, borders[plan.Settling]), Map(closing, end));
        Tensor cost = Map(terminal, rested);
        Tensor? priced = pricing is null ? null : Map(pricing, end, tapes.Prices!);

        Tensor works = (ValueIn(opened) + released + ValueIn(closed)).to(float64) / counted;
        Tensor costs = ValueIn(cost).to(float64);
        double[] misses = priced?.narrow(1, 0, FeatureCount).to(float64).mean([0]).ToDoubles() ?? [];
        double[] means =
        [
            works.mean().ToNumber(),
            costs.mean().ToNumber(),
            costs.var(unbiased: false).ToNumber(),
            .. misses,
        ];
        return new Way(
            means,
            borders,
            last,
            resting,
            opened,
            closed,
            cost,
            priced?.narrow(1, FeatureCount, 1 + end.shape[1])
        );
    }

    /// <summary>The derivative by each step's knobs, summed over the paths and the cycles.</summary>
    private Tensor Retrace(Way way, KnobPlan plan, PairedPaths paths, int group, Tapes tapes, double share)
    {
        int counted = KnobWalk.Counted(plan);
        double ofWork = system.Task.CountsWork ? share / counted : 0;

        // What is still to be paid, with its gradient by the state.
        Tensor due = share * way.Cost;
        if (way.Resting is { } resting)
        {
            due = cat(
                [ValueIn(due), ofRest!.Backward(resting, tapes.Rest!, GradientIn(due), 0, ValueIn(due)).Adjoint],
                1
            );
        }

        due += ofWork * way.Closed;
        due = way.Priced is null ? due : due + way.Priced;
        Tensor total = zeros(Walk.Grid.Steps, plan.Course.KnobCount, due.dtype, due.device);
        for (int stretch = counted - 1; stretch >= -plan.Settling; stretch--)
        {
            using var scope = NewDisposeScope();
            Trace trace =
                stretch == counted - 1
                    ? way.Last!
                    : ofCourse.Forward(paths, group, stretch, way.Borders[stretch + plan.Settling], tapes.Course);
            double weight = stretch < 0 ? 0 : ofWork;
            Tensor toPay = ValueIn(due) + (weight * trace.Released);
            (Tensor adjoint, Tensor byStep) = ofCourse.Backward(trace, tapes.Course, GradientIn(due), weight, toPay);
            due.copy_(cat([toPay, adjoint], 1) + ((stretch == 0 ? ofWork : 0) * way.Opened));
            total.add_(byStep);
        }

        return total;
    }

    /// <summary>The knobs during the course and the rest, and the prices, for one group.</summary>
    private sealed record Tapes(Tensor Course, Tensor? Rest, Tensor? Prices);

    /// <summary>One group's means, its states between stretches, and each payment with its gradient.</summary>
    private sealed record Way(
        double[] Means,
        List<Tensor> Borders,
        Trace? Last,
        Trace? Resting,
        Tensor Opened,
        Tensor Closed,
        Tensor Cost,
        Tensor? Priced
    );
}
