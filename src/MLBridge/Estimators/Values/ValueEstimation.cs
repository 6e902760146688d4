using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>Estimates the value function and its gradient, from the user's units to the user's units.</summary>
/// <param name="backend">What walks the paths.</param>
/// <param name="units">The standard units of the force and the costs.</param>
/// <param name="drive">The protocol.</param>
/// <param name="costs">The costs, less <paramref name="offset"/> and divided by <paramref name="scale"/>.</param>
/// <param name="scale">The user's cost for a standard one of 1.</param>
/// <param name="offset">The user's cost for a standard one of 0.</param>
internal sealed class ValueEstimation(
    Backend backend,
    Units units,
    Drive drive,
    Costs costs,
    double scale = 1,
    double offset = 0
)
{
    /// <summary>A program carries this many columns of the Jacobian at most, which bounds its size.</summary>
    private const int MostDirections = 8;

    /// <summary>Over a span shorter than this, the value changes by less than float32 can tell.</summary>
    private const double ShortestSpan = 1e-7;

    private readonly DomainCheck domain = new(backend, units, drive, costs);

    /// <summary>Where the running cost changes in time, apart from its dependence on the force.</summary>
    public TimeDependence? CostTiming { get; init; }

    public ValueEstimate[] At(double[] times, double[,] states, EstimatorOptions? options)
    {
        options = EstimatorOptions.Checked(options);
        Queries.Check(times, states, units.Horizon, units.StateWidth);
        if (times.Length == 0)
        {
            return [];
        }

        double[,] standard = units.ToStandard(states);
        Estimate[][] rows = Queries.ByTime(
            backend,
            units,
            times,
            states,
            options,
            backward: false,
            Profile(standard),
            domain,
            (time, points, runner) =>
                1 - time < ShortestSpan ? Finally(points, options.Paths) : Solve(runner, time, points, options)
        );
        int lost = Array.FindIndex(rows, row =>
            !Array.TrueForAll(row, part => double.IsFinite(part.Value + part.StandardError))
        );
        if (lost >= 0)
        {
            string place = domain.Describe(times[lost] / units.Horizon, Queries.Row(standard, lost));
            throw new InputException(
                $"the value or its gradient is not finite at point {lost + 1} ({place}). Give a shorter step, "
                    + "or check that the protocol and the costs have finite values and slopes there and wherever "
                    + "the paths go."
            );
        }

        Doubts.Warn(
            backend.Options.Logger,
            Array.ConvertAll(rows, row => row.MinBy(part => part.IsReliable)!),
            "Use more paths or a shorter step."
        );
        return Array.ConvertAll(rows, row => new ValueEstimate(row[0], row[1..]));
    }

    /// <summary>Watches the force and the running cost around points that are spread through the table.</summary>
    private TimeProfile Profile(double[,] points)
    {
        double[][] offsets = SafeFunction.Neighbours(units.StateWidth);
        double[] Probe(int number)
        {
            double[] point = Queries.Row(points, (int)((long)number * points.GetLength(0) / TimeProfile.Probes));
            return [.. point.Zip(offsets[number], (coordinate, shift) => coordinate + shift)];
        }

        Expr[] Watched(Expr time, Expr state)
        {
            Expr[] signals = drive.Signals(units, time, units.Position(state));
            return [.. signals, costs.Running(time, state, signals[0])];
        }

        double[][] probes = [.. Enumerable.Range(0, TimeProfile.Probes).Select(Probe)];
        return TimeProfile.Of(backend, TimeDependence.Both(drive.TimingIn(units), CostTiming), Watched, probes);
    }

    /// <summary>The user's unit of the value's derivative by a component of the state.</summary>
    private double SlopeUnit(int component) => scale / units.Scale(component);

    /// <summary>At the horizon the value is the terminal cost.</summary>
    private Estimate[][] Finally(double[][] points, long paths)
    {
        Estimate Exact(double value) => new(value, 0, paths, Caveat.None);
        Estimate[] InUserUnits(double[] row) =>
            [Exact((row[0] * scale) + offset), .. row[1..].Select((slope, i) => Exact(slope * SlopeUnit(i)))];

        Expr WithGradient(Expr state) => Expr.Join(costs.Terminal(state), Calculus.Gradient(costs.Terminal, state));
        return Array.ConvertAll(Queries.Exactly(WithGradient, points), InUserUnits);
    }

    /// <summary>For each point, the value and then its derivatives.</summary>
    private Estimate[][] Solve(MonteCarlo runner, double time, double[][] points, EstimatorOptions options)
    {
        int width = units.StateWidth;
        if (domain.IsNeeded)
        {
            using var scope = TorchSharp.torch.NewDisposeScope();
            domain.LookAhead(Queries.AsTensor(points), runner.Cells, options.SeedFor(backend.Options, "domain"));
        }

        Trial[] trials = Explore(runner, points, runner.FixedSteps ?? MonteCarlo.FewestSteps);
        double[] WithBaselines(double[] point, Trial trial) => [.. point, trial.Terminal, trial.Running / (1 - time)];
        double[][] inputs = [.. points.Zip(trials, WithBaselines)];
        int[] steps = Array.ConvertAll(trials, trial => trial.Steps);

        // The degenerate formula gives the whole gradient at once.
        bool isDegenerate = units.Dynamics.HasMomentum && !options.Pathwise;
        Estimate[][] rows = Array.ConvertAll(points, _ => new Estimate[1 + width]);
        foreach (int[] components in Enumerable.Range(0, width).Chunk(isDegenerate ? width : MostDirections))
        {
            Average[] averages = runner.SolveCosts(input => Chain(input, time, components, options), inputs, steps);
            foreach ((Estimate[] row, Average average) in rows.Zip(averages))
            {
                Reading[] readings = Reading.OfValues(average.Tally);
                row[0] = average.ToEstimate(0, readings[0], scale, offset);
                foreach ((int i, int component) in components.Index())
                {
                    row[1 + component] = average.ToEstimate(1 + i, readings[1 + i], SlopeUnit(component));
                }
            }
        }

        return rows;
    }

    /// <summary>
    /// The estimator of some components of the gradient. Its input is a state, then the two baselines.
    /// </summary>
    private IChain Chain(Expr input, double time, int[] components, EstimatorOptions options)
    {
        int width = units.StateWidth;
        var paths = new Dynkin(units, drive.Force, costs, input.Slice(0, width));
        Expr[] axes = Array.ConvertAll(components, component => Expr.Axis(width, component));
        if (options.Pathwise)
        {
            return new Pathwise(paths, axes);
        }

        Baselines baselines = options.ReduceVariance ? new Baselines(input[width], input[width + 1]) : Baselines.None;
        return units.Dynamics.HasMomentum
            ? new UnderdampedBel(paths, time, baselines)
            : new OverdampedBel(paths, baselines, axes);
    }

    /// <summary>Doubles the steps until each point's paths are stable.</summary>
    private Trial[] Explore(MonteCarlo runner, double[][] points, int steps)
    {
        int levels = runner.FixedSteps is null ? Coupling.MostLevels : 1;
        Tally[] tallies = runner.Trial(start => new Dynkin(units, drive.Force, costs, start), points, steps, levels);
        Reading[][] means = Array.ConvertAll(tallies, Reading.OfValues);
        bool isLast = runner.FixedSteps is not null || 2 * steps >= MonteCarlo.MostSteps;
        bool[] areDone = Array.ConvertAll(means, mean => isLast || Array.TrueForAll(mean, cost => cost.Settled));
        Trial[] Conclude(bool isDone, int[] some) =>
            isDone
                ? Array.ConvertAll(some, i => new Trial(steps, Terminal: means[i][0].Value, Running: means[i][1].Value))
                : Explore(runner, Array.ConvertAll(some, i => points[i]), 2 * steps);

        return MonteCarlo.ByGroup<bool, int, Trial>(areDone, [.. Enumerable.Range(0, points.Length)], Conclude);
    }

    /// <summary>Steps with which a point's paths are stable, and their mean costs, which serve as baselines.</summary>
    private sealed record Trial(int Steps, double Terminal, double Running);
}
