using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The course of a protocol over standard time, as a table of signals that straight lines between its rows follow
/// closely. The signals are the force and the running cost at a few fixed states, and the protocol's coefficients.
/// Each is divided by its integral over the horizon, so that an area under one is a share of its whole effect.
/// </summary>
/// <param name="Times">Rising, from 0 to 1.</param>
/// <param name="Rows">The signals at each time.</param>
/// <param name="IsComplete">False if the protocol changes more often than the table could follow.</param>
internal sealed record TimeProfile(double[] Times, double[][] Rows, bool IsComplete)
{
    /// <summary>
    /// A change that is a smaller share of a signal's integral than this is not worth a step of its own.
    /// </summary>
    public const double NegligibleArea = 1e-6;

    /// <summary>The states at which a protocol is watched.</summary>
    public const int Probes = 6;

    /// <summary>Equal intervals to start from, each of which is halved at least once.</summary>
    private const int Intervals = 1024;
    private const int OpaqueIntervals = 16_384;

    /// <summary>The table is this many times as accurate as the steps that are chosen from it need to be.</summary>
    private const double Margin = 16;

    private const int MostAddedRows = 1 << 17;

    /// <summary>Numbers in one batch of states, which bounds the memory of an evaluation.</summary>
    private const int BatchSize = 1 << 15;

    /// <summary>The profile of a protocol that does not change.</summary>
    public static TimeProfile Steady { get; } =
        new(
            [0, 1],
            [
                [],
                [],
            ],
            IsComplete: true
        );

    /// <summary>Samples a protocol, more densely wherever it bends.</summary>
    /// <param name="backend">Gives the device.</param>
    /// <param name="timing">Where to look. If null, the profile is <see cref="Steady"/>.</param>
    /// <param name="watched">Vectors such as the force, of the time and the state.</param>
    /// <param name="probes">The states at which to watch them.</param>
    public static TimeProfile Of(
        Backend backend,
        TimeDependence? timing,
        Func<Expr, Expr, Expr[]> watched,
        double[][] probes
    )
    {
        if (timing is null)
        {
            return Steady;
        }

        int kinds = watched(Expr.Input(1), Expr.Input(probes[0].Length)).Length;
        double[][] Sample(double[] times)
        {
            double[][] coefficients = Array.ConvertAll(timing.Coefficients, coefficient => coefficient(times));
            IEnumerable<double[]> probed = times
                .Chunk(Math.Max(1, BatchSize / (probes.Length * probes[0].Length)))
                .SelectMany(batch => Probe(backend, watched, probes, batch));
            return [.. probed.Select((row, n) => (double[])[.. row, .. coefficients.Select(values => values[n])])];
        }

        // The times are jittered, so that no periodic protocol can look constant at all of them.
        int intervals = timing.IsOpaque ? OpaqueIntervals : Intervals;
        IEnumerable<double> even = Enumerable
            .Range(0, intervals)
            .Select(n => (n + 0.25 + (Seeds.Uniform(0, n) / 2)) / intervals);
        double[] times =
        [
            .. even.Concat(timing.SampleTimes)
                .Where(time => time is > 0 and < 1)
                .Append(0)
                .Append(1)
                .Distinct()
                .Order(),
        ];
        double[][] rows = Sample(times);
        double[] scales = Scales(times, rows, kinds, probes.Length);
        double[][] Scaled(double[][] raw) =>
            Array.ConvertAll(raw, row => row.Zip(scales, (value, scale) => value / scale).ToArray());
        return Refine([.. times.Zip(Scaled(rows), (time, row) => new Row(time, row))], at => Scaled(Sample(at)));
    }

    /// <summary>The signals at any time, by linear interpolation.</summary>
    public double[] At(double time)
    {
        int next = Math.Clamp(FirstAfter(time), 1, Times.Length - 1);
        double share = (time - Times[next - 1]) / (Times[next] - Times[next - 1]);
        return [.. Rows[next - 1].Zip(Rows[next], (before, after) => double.Lerp(before, after, share))];
    }

    /// <summary>The number of the first row that is later than a time.</summary>
    public int FirstAfter(double time)
    {
        int found = Array.BinarySearch(Times, time);
        return found < 0 ? ~found : found + 1;
    }

    /// <summary>For each time, a fixed mixture of each watched vector's components at each probe.</summary>
    private static double[][] Probe(
        Backend backend,
        Func<Expr, Expr, Expr[]> watched,
        double[][] probes,
        double[] times
    )
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        static Expr Mix(Expr vector) =>
            vector.Dot(Expr.Vector(Enumerable.Range(0, vector.Width).Select(i => 0.5 + Seeds.Uniform(0, i))));
        Tensor clock = times.ToTensor(times.Length, 1).expand(-1, probes.Length).reshape(-1, 1);
        Tensor states = Queries.AsTensor(probes).repeat(times.Length, 1);
        double[] values = TensorEvaluator
            .Apply(
                args => Expr.Join(watched(args[0], args[1]).Select(Mix)),
                clock.to(backend.Device),
                states.to(backend.Device)
            )
            .ToDoubles();
        return [.. values.Chunk(values.Length / times.Length)];
    }

    /// <summary>
    /// Each signal's integral. That of a probed one is at least the median over the probes, so that a force which all
    /// but vanishes at one of them is not followed down to nothing.
    /// </summary>
    private static double[] Scales(double[] times, double[][] rows, int kinds, int probes)
    {
        double Width(int n) => (times[Math.Min(n + 1, times.Length - 1)] - times[Math.Max(n - 1, 0)]) / 2;
        double Integral(int signal) =>
            rows.Select((row, n) => Math.Abs(row[signal]) * Width(n)).Where(double.IsFinite).Sum();
        double[] integrals = [.. Enumerable.Range(0, rows[0].Length).Select(Integral)];
        double Median(int kind) =>
            Enumerable
                .Range(0, probes)
                .Select(probe => integrals[(probe * kinds) + kind])
                .Order()
                .ElementAt(probes / 2);
        return
        [
            .. integrals.Select((own, signal) => signal < kinds * probes ? Math.Max(own, Median(signal % kinds)) : own),
        ];
    }

    /// <summary>Halves every interval whose middle is off the line between its ends, until none is.</summary>
    private static TimeProfile Refine(List<Row> rows, Func<double[], double[][]> sample)
    {
        const double ShortestInterval = 1e-10;
        int most = (2 * rows.Count) + MostAddedRows;
        List<(Row Left, Row Right)> open =
        [
            .. rows.Zip(rows.Skip(1)).Where(pair => pair.Second.Time - pair.First.Time > ShortestInterval),
        ];
        while (open.Count > 0 && rows.Count + open.Count <= most)
        {
            double[] middles = [.. open.Select(interval => (interval.Left.Time + interval.Right.Time) / 2)];
            List<(Row Left, Row Right)> bent = [];
            foreach (((Row left, Row right), double time, double[] signals) in open.Zip(middles, sample(middles)))
            {
                var middle = new Row(time, signals);
                rows.Add(middle);
                double width = right.Time - left.Time;
                bool IsOff(int i) =>
                    Math.Abs(signals[i] - ((left.Signals[i] + right.Signals[i]) / 2)) * width > NegligibleArea / Margin;
                if (width > 2 * ShortestInterval && Enumerable.Range(0, signals.Length).Any(IsOff))
                {
                    bent.AddRange((left, middle), (middle, right));
                }
            }

            open = bent;
        }

        rows.Sort((first, second) => first.Time.CompareTo(second.Time));
        return new TimeProfile(
            [.. rows.Select(row => row.Time)],
            [.. rows.Select(row => row.Signals)],
            open.Count == 0
        );
    }

    /// <summary>
    /// A signal is NaN where a probe lies outside the protocol's domain, and throughout if it is always 0.
    /// </summary>
    private sealed record Row(double Time, double[] Signals);
}
