using Microsoft.Extensions.Logging;
using MLBridge.Charts;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Where paths end among labelled samples.</summary>
public sealed partial class Bridge
{
    /// <summary>With these, a probability has a standard error of at most 0.025.</summary>
    private const int FatePaths = 400;

    /// <summary>A column of the table that the final samples came from, which the run has kept.</summary>
    /// <param name="column">Its name. It holds at most 200 labels, which are text whatever they spell.</param>
    /// <returns>A label for each final sample.</returns>
    /// <exception cref="InputException">The final end is a potential, or has no such column.</exception>
    public IReadOnlyList<string> FinalLabels(string column)
    {
        ArgumentNullException.ThrowIfNull(column);
        RequireFinalSamples();
        return Labels.Find(Problem.Final, column)?.Cells() ?? throw Labels.Missing(Problem.Final, column);
    }

    /// <summary>
    /// For each start, the probability of ending in each group of the final samples. The end of a path takes the label
    /// of the nearest final sample; if those have weights, of one of the ten nearest, drawn by weight.
    /// </summary>
    /// <param name="times">The time of each start.</param>
    /// <param name="starts">One state a row.</param>
    /// <param name="labels">One for each final sample, such as <see cref="FinalLabels"/> gives.</param>
    /// <param name="count">The paths from each start; by default 400.</param>
    /// <param name="seed">Keys the paths.</param>
    /// <exception cref="InputException">The final end is a potential, or the labels or starts do not fit.</exception>
    public FateProbabilities Fates(
        double[] times,
        double[,] starts,
        IReadOnlyList<string> labels,
        int? count = null,
        int seed = 0
    )
    {
        ArgumentNullException.ThrowIfNull(times);
        ArgumentNullException.ThrowIfNull(labels);
        int samples = RequireFinalSamples();
        Guard.Require(
            labels.Count == samples,
            labels.Count,
            "number of labels",
            $"one for each of the {samples} final samples"
        );
        RequireStarts(starts, times.DefaultIfEmpty(Problem.Start).Max());
        Queries.Check(times, starts, Problem.Horizon, starts.GetLength(1), Problem.Start);
        int paths = Guard.Between(count ?? FatePaths, 1, MostPaths, "count");
        if (!Converged)
        {
            Compute.Logger.LogWarning(
                "The verdict is '{Verdict}', and the errors of the fates do not allow for a miss. {Reason}",
                Assessment.Verdict.Words(),
                Assessment.Reason
            );
        }

        var counter = new FateCounter(Timeline, Labels.Of("", labels));
        return counter.Count(times, starts, paths, Seeds.Derive((ulong)seed, "fates"));
    }

    /// <summary>Paths and arrows over the samples of all ends, as in a report.</summary>
    /// <param name="labels">The column by which to colour the samples; by default, they are coloured by time.</param>
    /// <exception cref="InputException">
    /// There is only one coordinate, an end is a potential, or no end has such a column.
    /// </exception>
    public Chart PathChart(string? labels = null) =>
        PathCharts.Suit(Problem)
            ? new PathCharts(Timeline).Over(labels)
            : throw new InputException(
                "paths are drawn over samples: all ends must have some, in two or more dimensions."
            );

    /// <summary>Gives their number.</summary>
    private int RequireFinalSamples() =>
        Problem.Final.Points?.GetLength(0)
        ?? throw new InputException(
            "fates are groups of the final samples, but this final end is a potential. "
                + "Count the ends of 'sample' instead."
        );
}
