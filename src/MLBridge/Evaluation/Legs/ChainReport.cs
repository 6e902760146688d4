using MLBridge.Platform;

namespace MLBridge.Evaluation;

/// <summary>The reports of all legs of a bridge, and the figures of the whole.</summary>
internal sealed class ChainReport
{
    /// <summary>
    /// Between two legs the potential jumps to that of their shared end and back, which takes no work.
    /// </summary>
    private static readonly string[] Additive =
    [
        "state_cost",
        "work",
        "force_work",
        "heat",
        "entropy_to_baths",
        "entropy_production",
        "transport_bound",
        "free_energy_change",
        "objective",
    ];

    /// <param name="timeline">The bridge.</param>
    /// <param name="paths">The number of paths in each leg, where paths are walked.</param>
    /// <param name="seed">Keys the paths. Each leg has paths of its own.</param>
    public ChainReport(Timeline timeline, int? paths, ulong seed)
    {
        Timeline = timeline;
        (TrainedLeg, Candidate, Report) Evaluate(TrainedLeg trained)
        {
            TrainingResult result = trained.Result;
            Candidate candidate = result.Candidate;
            ulong own = trained.Leg.IsAlone ? seed : Seeds.Derive(seed, trained.Leg.Index);
            Report report = trained.Leg.Named(() =>
                new Report(candidate, result.Record, result.Assessment, paths, own)
            );
            return (trained, candidate, report);
        }

        Legs = [.. timeline.Legs.Select(Evaluate)];
    }

    public Timeline Timeline { get; }

    public IReadOnlyList<(TrainedLeg Trained, Candidate Candidate, Report Report)> Legs { get; }

    /// <summary>
    /// The cost, the other sums that every leg has a part of, and the final end's log Z if it is known.
    /// </summary>
    public IEnumerable<Measure> Totals()
    {
        Measure total = TotalCost();
        yield return total;
        foreach (Measure[] parts in Additive.Select(OfEach).Where(parts => parts.Length == Legs.Count))
        {
            yield return parts[0].IsRepeat ? total with { Key = parts[0].Key, IsRepeat = true } : Sum(parts);
        }

        Measure[] exact = OfEach("exact_cost");
        if (exact.Length == Legs.Count)
        {
            yield return exact[0] with
            {
                Value = exact.Sum(cost => cost.Value),
            };
        }

        if (Legs[^1].Report.Measures.FirstOrDefault(measure => measure.Key == "log_z") is { } logZ)
        {
            yield return logZ;
        }
    }

    private static Measure Sum(Measure[] parts) =>
        parts[0] with
        {
            Value = parts.Sum(part => part.Value),
            Error = Math.Sqrt(parts.Sum(part => Math.Pow(part.Error ?? 0, 2))),
            StepBias = parts[0].StepBias is null ? null : parts.Sum(part => part.StepBias),
        };

    /// <summary>
    /// The legs' paths are independent. Their samples are not, where two legs share a snapshot. The shared parts b and
    /// a of two neighbours' errors add at most 2ab ≤ a² + b² to the variance, so all together at most double it.
    /// </summary>
    private Measure TotalCost()
    {
        Measure[] costs = OfEach("cost");
        double[] ofData = [.. costs.Select(cost => cost.DataError ?? 0)];
        double independent = ofData.Sum(error => error * error);
        double ofPaths = Math.Max(0, costs.Sum(cost => Math.Pow(cost.Error ?? 0, 2)) - independent);
        bool sharesSamples = Timeline.Problem.Via.Any(stop => stop.End.Points is not null);
        double dataError = sharesSamples ? Math.Min(ofData.Sum(), Math.Sqrt(2 * independent)) : Math.Sqrt(independent);
        return new Measure("cost", "cost", costs.Sum(cost => cost.Value))
        {
            Error = double.Hypot(Math.Sqrt(ofPaths), dataError),
            DataError = costs.Any(cost => cost.DataError is not null) ? dataError : null,
            StepBias = costs.Sum(cost => cost.StepBias),
        };
    }

    private Measure[] OfEach(string key) =>
        [.. Legs.SelectMany(leg => leg.Report.Measures).Where(measure => measure.Key == key)];
}
