using Microsoft.Extensions.Logging;

namespace MLBridge.Estimators;

/// <summary>Why an error bar cannot be trusted.</summary>
internal enum Caveat
{
    None,

    /// <summary>Too few paths carry the weight, or the chains with longer steps disagree.</summary>
    PathsOrStep,

    /// <summary>The result rests on events that few paths, or none, have met.</summary>
    RareEvent,

    /// <summary>Paths that were steered in another way found weight that these missed.</summary>
    MissedWeight,

    /// <summary>The steps do not follow the protocol.</summary>
    FastProtocol,
}

/// <summary>Tells the user of doubts.</summary>
internal static class Doubts
{
    /// <summary>Logs one warning for each cause that occurs. Points are numbered from 1.</summary>
    /// <param name="logger">Gets the warnings.</param>
    /// <param name="estimates">One for each point.</param>
    /// <param name="remedy">What to do about too few paths or too long a step.</param>
    public static void Warn(ILogger logger, IReadOnlyList<Estimate> estimates, string remedy)
    {
        IEnumerable<int> doubtful = Enumerable.Range(0, estimates.Count).Where(point => !estimates[point].IsReliable);
        foreach (IGrouping<Caveat, int> alike in doubtful.GroupBy(point => estimates[point].Caveat))
        {
            int first = alike.First();
            string where = $"at {alike.Count()} of {estimates.Count} points, first at point {first + 1}";
            logger.LogWarning("{Message}", $"the error bar cannot be trusted {where}{Cause(estimates[first], remedy)}");
        }
    }

    private static string Cause(Estimate estimate, string remedy) =>
        estimate.Caveat switch
        {
            Caveat.RareEvent => ": the result rests on events that few paths or none have met. The error given is a "
                + "rough bound on what they add. Use more paths.",
            Caveat.MissedWeight =>
                ": the paths miss a part of the weight, so the density may be larger. Use more paths.",
            Caveat.FastProtocol => ": the protocol changes faster than the steps follow. Smooth it, or leave the steps "
                + "to be chosen and extrapolated.",
            _ => FormattableString.Invariant($" ({estimate.EffectivePaths:F0} effective paths)")
                + $": too few paths carry the weight, or the step is too long. {remedy}",
        };
}
