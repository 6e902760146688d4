using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The times and states at which a user wants estimates.</summary>
internal static class Queries
{
    /// <summary>A time that was written with six digits may exceed the horizon by this share.</summary>
    public const double TimeRounding = 1e-5;

    /// <summary>A time that was worked out as a difference may fall this share of the horizon below 0.</summary>
    private const double ZeroRounding = 1e-9;

    /// <summary>Whether a time lies in [0, horizon], but for rounding.</summary>
    public static bool IsWithin(double time, double horizon) =>
        time >= -ZeroRounding * horizon && time <= (1 + TimeRounding) * horizon;

    /// <summary>What to ask for in place of a time that is out of range.</summary>
    public static string TimesAllowed(double start, double horizon) =>
        start == 0
            ? FormattableString.Invariant($"a time from 0 to the horizon, {horizon}")
            : FormattableString.Invariant($"a time from {start} to {start + horizon}");

    /// <exception cref="InputException">
    /// The shapes do not fit, a time is out of range, or a number is not finite.
    /// </exception>
    public static void Check(double[] times, double[,] states, double horizon, int width, double start = 0)
    {
        ArgumentNullException.ThrowIfNull(times);
        ArgumentNullException.ThrowIfNull(states);
        if (states.GetLength(0) != times.Length || states.GetLength(1) != width)
        {
            throw new InputException(
                $"there are {times.Length} times, and {states.GetLength(0)} states of {states.GetLength(1)} "
                    + $"numbers. Give a state of {width} for each time: the position, then any momentum."
            );
        }

        for (int row = 0; row < times.Length; row++)
        {
            if (!IsWithin(times[row] - start, horizon) || !Array.TrueForAll(Row(states, row), double.IsFinite))
            {
                throw new InputException(
                    FormattableString.Invariant($"point {row + 1} has the time {times[row]} or a coordinate that is ")
                        + FormattableString.Invariant(
                            $"out of range. Give finite coordinates, and a time from {start} to {start + horizon}."
                        )
                );
            }
        }
    }

    /// <summary>One state as a table of one row.</summary>
    public static double[,] Single(double[] state)
    {
        ArgumentNullException.ThrowIfNull(state);
        var rows = new double[1, state.Length];
        state.CopyTo(rows.Flat());
        return rows;
    }

    /// <summary>
    /// Hands the points of each time to <paramref name="work"/>, in standard units, with a runner for the paths from
    /// time 0 to that time if they go <paramref name="backward"/>, else from it to the horizon.
    /// </summary>
    public static T[] ByTime<T>(
        Backend backend,
        Units units,
        double[] times,
        double[,] states,
        EstimatorOptions options,
        bool backward,
        TimeProfile profile,
        DomainCheck domain,
        Func<double, double[][], MonteCarlo, T[]> work
    )
    {
        Check(times, states, units.Horizon, units.StateWidth);
        double[,] standard = units.ToStandard(states);
        options = options with { Step = options.Step / units.Horizon };
        ulong seed = options.SeedFor(backend.Options, backward ? "density" : "value");
        MonteCarlo Runner(double time)
        {
            double from = backward ? 0 : time;
            double to = backward ? time : 1;
            ulong key = Seeds.Derive(seed, BitConverter.DoubleToInt64Bits(time));
            return new MonteCarlo(backend, options, 1, from, to, key, profile, domain);
        }

        return MonteCarlo.ByGroup<double, double[], T>(
            Array.ConvertAll(times, time => Math.Clamp(time / units.Horizon, 0, 1)),
            [.. times.Select((_, row) => Row(standard, row))],
            (time, points) => work(time, points, Runner(time))
        );
    }

    /// <summary>A function of each point, in double precision and with no paths.</summary>
    public static double[][] Exactly(Func<Expr, Expr> function, double[][] points)
    {
        TorchRuntime.Load();
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        double[,] rows = TensorEvaluator.Apply(args => function(args[0]), AsTensor(points)).ToRows();
        return [.. points.Select((_, row) => Row(rows, row))];
    }

    /// <summary>One or more points as a tensor [points, width].</summary>
    public static Tensor AsTensor(double[][] points) =>
        points.SelectMany(point => point).ToArray().ToTensor(points.Length, points[0].Length);

    public static double[] Row(double[,] rows, int row) =>
        rows.Flat().Slice(row * rows.GetLength(1), rows.GetLength(1)).ToArray();
}
