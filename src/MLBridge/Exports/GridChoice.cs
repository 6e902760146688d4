using MLBridge.Evaluation;
using MLBridge.Solutions;

namespace MLBridge.Exports;

/// <summary>Fills in the defaults of a protocol's table, which docs/export.md promises.</summary>
internal static class GridChoice
{
    /// <summary>The paths that show where the bridge goes.</summary>
    private const int Paths = 4096;

    /// <summary>The share of the paths' span that is added on each side, for the rare path that goes further.</summary>
    private const double Margin = 0.15;

    /// <summary>For one, two and more dimensions. The rows grow as a power of the points, so these fall.</summary>
    private static readonly (int Times, int Points)[] Sizes = [(201, 401), (51, 61), (51, 21)];

    public static ProtocolGrid For(Timeline timeline, GridOptions options, int? heldTimes = null)
    {
        int dimension = timeline.Problem.Dimension;
        (int times, int points) = Sizes[Math.Min(dimension, Sizes.Length) - 1];
        double[][,] extremes = [.. timeline.Legs.Select(leg => PathExtremes.Of(leg.Solution, Paths))];
        (double Low, double High) Along(int axis) =>
            timeline.Problem.Dynamics.Torus?[axis] is { } period
                ? Range(
                    0,
                    period,
                    new GridOptions { Low = options.Low ?? (-period / 2), High = options.High ?? (period / 2) }
                )
                : Range(extremes.Min(leg => leg[0, axis]), extremes.Max(leg => leg[1, axis]), options);
        (double Low, double High)[] box = [.. Enumerable.Range(0, dimension).Select(Along)];
        return new ProtocolGrid(
            timeline.Problem.Horizon,
            heldTimes ?? options.Times ?? times,
            box,
            options.Points ?? points
        )
        {
            Start = timeline.Problem.Start,
        };
    }

    /// <summary>By default, the span of the paths and a margin, rounded outward.</summary>
    private static (double Low, double High) Range(double least, double greatest, GridOptions options)
    {
        double span = greatest - least;
        if ((options.Low is null || options.High is null) && !double.IsFinite(span))
        {
            throw new InputException("the paths do not stay finite, so they give no range. Give --low and --high.");
        }

        double round = Math.Pow(10, Math.Floor(Math.Log10(span / 4)));
        double low = options.Low ?? Math.Floor((least - (Margin * span)) / round) * round;
        double high = options.High ?? Math.Ceiling((greatest + (Margin * span)) / round) * round;
        return low < high && double.IsFinite(high - low)
            ? (low, high)
            : throw new InputException(
                FormattableString.Invariant($"the table would run from {low:G6} to {high:G6}. Give --low below --high.")
            );
    }
}
