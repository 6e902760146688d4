using MathNet.Numerics.Statistics;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// The cost that lies in a heavy tail of an end, where draws and trained paths are too few to be right. Carrying mass
/// over a way r that is long beside the noise costs r²/(2σ²). So the tails' part of the cost is about what they add to
/// W₂²/(2σ²). That is worked out for the ends themselves, by <see cref="TailSplitting"/>, and put in the place of the
/// paths' own.
/// </summary>
internal sealed class TailCost
{
    /// <summary>Above this <see cref="RadialTail.Heaviness"/> a tail is clearly heavier than a Gaussian's.</summary>
    private const double Heavy = 1.5;

    /// <summary>A smaller difference from the paths' own tail would only add noise.</summary>
    private const double ClearErrors = 2;

    private readonly double costPerSquare;
    private readonly TailSplitting? initial;
    private readonly TailSplitting? final;

    private TailCost(double variance, TailSplitting? initial, TailSplitting? final)
    {
        costPerSquare = 1 / (2 * variance);
        this.initial = initial;
        this.final = final;
    }

    private bool IsWhole => initial is not { IsWhole: false } && final is not { IsWhole: false };

    /// <summary>Null unless an overdamped bridge of least divergence has a potential with a heavy tail.</summary>
    public static TailCost? Of(Candidate candidate, ulong seed)
    {
        if (candidate.Units.Features != Features.None)
        {
            return null;
        }

        TailSplitting? Follow(EndView end, string name)
        {
            using var scope = NewDisposeScope();
            ulong own = Seeds.Derive(seed, name);
            Tensor? draws = end.Energy is null ? null : end.Draw(TailSplitting.Draws, own);
            return draws is not null && RadialTail.OfRows(draws).Heaviness > Heavy
                ? TailSplitting.Run(candidate.Backend, end.Energy!, draws, own)
                : null;
        }

        (TailSplitting? initial, TailSplitting? final) = (
            Follow(candidate.Initial, "initial"),
            Follow(candidate.Final, "final")
        );
        return (initial ?? final) is null ? null : new TailCost(candidate.Units.Variance, initial, final);
    }

    /// <summary>Completes the cost of some paths, from their first and last positions and their own costs.</summary>
    public CompletedCost Complete(Measure cost, Tensor starts, Tensor ends, double[] costs)
    {
        static (double Radius, int Path)[] Ranked(Tensor rows) =>
            [.. RadialTail.Radii(rows, RadialTail.Median(rows)).ToDoubles().Select((r, i) => (r, i)).OrderDescending()];

        // The paths' own tail is taken out of their costs, and with it most of their scatter.
        double[] rest = [.. costs];
        foreach (var (first, last) in Ranked(starts).Zip(Ranked(ends)).Take((int)(RadialTail.Share * costs.Length)))
        {
            rest[first.Radius > last.Radius ? first.Path : last.Path] -=
                costPerSquare * Math.Pow(last.Radius - first.Radius, 2);
        }

        double error = double.Hypot(rest.StandardDeviation() / Math.Sqrt(rest.Length), cost.DataError ?? 0);
        return Complete(
            cost,
            RadialTail.OfRows(starts),
            RadialTail.OfRows(ends),
            StepLimit.ErrorWith(error, cost.StepBias ?? 0)
        );
    }

    /// <summary>Completes a cost, from the tails that it includes and its error without them.</summary>
    public CompletedCost Complete(Measure cost, RadialTail first, RadialTail last, double errorOfRest)
    {
        double OfIsland(int island) =>
            costPerSquare * (initial?.Islands[island] ?? first).SquaredDistance(final?.Islands[island] ?? last);
        double[] tails = [.. Enumerable.Range(0, TailSplitting.IslandCount).Select(OfIsland)];
        double missing = tails.Mean() - (costPerSquare * first.SquaredDistance(last));
        double error = tails.StandardDeviation() / Math.Sqrt(tails.Length);
        if (!IsWhole)
        {
            string unbounded =
                "An end's tail is too heavy to be followed to its end. The cost given is that of the trained paths, "
                + "which leave it out, and that of the exact bridge may be far higher.";
            return new CompletedCost([cost], unbounded);
        }

        if (Math.Abs(missing) <= ClearErrors * error)
        {
            return new CompletedCost([cost], Note: null);
        }

        Measure whole = cost with { Value = cost.Value + missing, Error = double.Hypot(errorOfRest, error) };
        var tail = new Measure("tail_correction", "of that, the correction for far tails", missing) { Error = error };
        string note =
            Invariant($"The trained paths themselves cost {cost.Value:G3}, as they misplace the far tail of an end. ")
            + "The cost given has that tail right. The work and the heat are those of the trained paths.";
        return new CompletedCost([whole, tail], note);
    }
}

/// <summary>The cost, then any correction of it for the tails, and what a reader should know of that.</summary>
internal sealed record CompletedCost(Measure[] Measures, string? Note);
