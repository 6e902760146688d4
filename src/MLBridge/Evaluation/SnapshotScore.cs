using static System.FormattableString;

namespace MLBridge;

/// <summary>
/// How near a bridge comes to samples that it was not trained on, by the energy distance in the user's units of length.
/// That is 0 between equal distributions, and its estimate may fall a little below 0.
/// </summary>
/// <param name="Time">The time of the samples.</param>
/// <param name="Distance">The distance of the bridge's paths at that time from them.</param>
/// <param name="Error">Its standard error, from the samples and the paths.</param>
public sealed record SnapshotScore(double Time, double Distance, double Error)
{
    /// <summary>
    /// The score of simply using the training samples that are nearest in time, with their time. Of two that are as
    /// near, it is the better. Null if no end is known by samples.
    /// </summary>
    public SnapshotScore? Nearest { get; init; }

    /// <summary>The figures, under their keys in a report.</summary>
    public IReadOnlyDictionary<string, double> ToNumbers()
    {
        var numbers = new Dictionary<string, double>
        {
            ["time"] = Time,
            ["energy_distance"] = Distance,
            ["energy_distance_error"] = Error,
        };
        return numbers
            .Concat(Nearest?.ToNumbers().Select(pair => KeyValuePair.Create("nearest_" + pair.Key, pair.Value)) ?? [])
            .ToDictionary();
    }

    /// <summary>The score as a sentence.</summary>
    public override string ToString() =>
        Invariant($"At time {Time}, the energy distance of the paths from the given rows is {Distance:G3} ± {Error:G2}")
        + (
            Nearest is { } other
                ? Invariant(
                    $"; that of the nearest snapshot, at {other.Time}, is {other.Distance:G3} ± {other.Error:G2}."
                )
                : "."
        );
}
