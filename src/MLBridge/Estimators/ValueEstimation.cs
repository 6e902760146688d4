using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>Estimates the value function and its gradient, from the user's units to the user's units.</summary>
/// <param name="backend">What walks the paths.</param>
/// <param name="units">The standard units of the force and the objective.</param>
/// <param name="drive">The protocol.</param>
/// <param name="objective">The costs, less <paramref name="offset"/> and divided by <paramref name="scale"/>.</param>
/// <param name="scale">The user's cost for a standard one of 1.</param>
/// <param name="offset">The user's cost for a standard one of 0.</param>
internal sealed class ValueEstimation(
    Backend backend,
    Units units,
    Drive drive,
    Objective objective,
    double scale = 1,
    double offset = 0
)
{
    /// <summary>A program carries this many columns of the Jacobian at most, which bounds its size.</summary>
    private const int MostDirections = 8;

    /// <summary>Over a span shorter than this, the value changes by less than float32 can tell.</summary>
    private const double ShortestSpan = 1e-7;

    private readonly DomainCheck domain = new(backend, units, drive, objective);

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
                    + "or check that the "
                    + "protocol and the costs have finite values and slopes there and wherever the paths go."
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
            Expr force = drive.Force(time, state.Slice(0, units.Dimension)).Spread(units.Dimension);
            return [force, objective.Running(time, state, force)];
        }

        double[][] probes = [.. Enumerable.Range(0, TimeProfile.Probes).Select(Probe)];
        return TimeProfile.Of(backend, TimeDependence.Both(drive.Timing, CostTiming), Watched, probes);
    }

    /// <summary>
    /// The user's unit of the value, for component −1, or of its derivative by a component of the state.
    /// </summary>
    private double Unit(int component) => component < 0 ? scale : scale / units.Scale(component);

    private Estimate[][] Finally(double[][] points, long paths) =>
        Array.ConvertAll(
            Queries.Exactly(
                state => Expr.Join(objective.Terminal(state), Calculus.Gradient(objective.Terminal, state)),
                points
            ),
            row =>
                row.Select(
                        (value, i) => new Estimate((value * Unit(i - 1)) + (i == 0 ? offset : 0), 0, paths, Doubt.None)
                    )
                    .ToArray()
        );

    private Estimate[][] Solve(MonteCarlo runner, double time, double[][] points, EstimatorOptions options)
    {
        int width = units.StateWidth;
        if (drive.MayBeUndefined)
        {
            using var scope = TorchSharp.torch.NewDisposeScope();
            double[] starts = [.. points.SelectMany(point => point)];
            domain.LookAhead(
                starts.ToTensor(points.Length, width),
                runner.Cells,
                options.SeedFor(backend.Options, "domain")
            );
        }

        (int Steps, double Terminal, double Running)[] trials = Explore(
            runner,
            points,
            runner.FixedSteps ?? MonteCarlo.FewestSteps
        );
        double[][] inputs =
        [
            .. points.Zip(trials, (point, trial) => (double[])[.. point, trial.Terminal, trial.Running / (1 - time)]),
        ];
        IChain Chain(Expr input, int[] components)
        {
            var paths = new Dynkin(units, drive.Force, objective, input.Slice(0, width));
            Baselines baselines = options.ReduceVariance
                ? new Baselines(input[width], input[width + 1])
                : Baselines.None;
            Expr[] axes = Array.ConvertAll(components, component => Expr.Axis(width, component));
            return options.Pathwise ? new Pathwise(paths, axes)
                : units.Dynamics is Overdamped ? new OverdampedBel(paths, baselines, axes)
                : new UnderdampedBel(paths, time, baselines);
        }

        Estimate[][] rows = Array.ConvertAll(points, _ => new Estimate[1 + width]);
        foreach (
            int[] components in Enumerable
                .Range(0, width)
                .Chunk(units.Dynamics is Underdamped && !options.Pathwise ? width : MostDirections)
        )
        {
            foreach (
                (Estimate[] row, Average average) in rows.Zip(
                    runner.SolveCosts(
                        input => Chain(input, components),
                        inputs,
                        [.. trials.Select(trial => trial.Steps)]
                    )
                )
            )
            {
                Reading[] readings = Reading.OfValues(average.Tally);
                foreach ((int value, int component) in components.Prepend(-1).Index())
                {
                    row[1 + component] = average.ToEstimate(
                        value,
                        readings[value],
                        Unit(component),
                        component < 0 ? offset : 0
                    );
                }
            }
        }

        return rows;
    }

    /// <summary>
    /// Finds, for each point, steps with which its paths are stable, and their mean costs to serve as baselines.
    /// </summary>
    private (int Steps, double Terminal, double Running)[] Explore(MonteCarlo runner, double[][] points, int steps)
    {
        Reading[][] costs = Array.ConvertAll(
            runner.Trial(
                start => new Dynkin(units, drive.Force, objective, start),
                points,
                steps,
                runner.FixedSteps is null ? 3 : 1
            ),
            Reading.OfValues
        );
        bool last = runner.FixedSteps is not null || 2 * steps >= MonteCarlo.MostSteps;
        return MonteCarlo.ByGroup<bool, int, (int, double, double)>(
            Array.ConvertAll(costs, cost => last || Array.TrueForAll(cost, part => part.Settled)),
            [.. Enumerable.Range(0, points.Length)],
            (done, some) =>
                done
                    ? Array.ConvertAll(some, i => (steps, costs[i][0].Value, costs[i][1].Value))
                    : Explore(runner, Array.ConvertAll(some, i => points[i]), 2 * steps)
        );
    }
}
