using Microsoft.Extensions.Logging;

namespace MLBridge.Estimators;

/// <summary>Why an error bar cannot be trusted.</summary>
internal enum Doubt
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
        foreach (
            var alike in estimates.Index().Where(entry => !entry.Item.IsReliable).GroupBy(entry => entry.Item.Doubt)
        )
        {
            (int first, Estimate estimate) = alike.First();
            string cause = alike.Key switch
            {
                Doubt.RareEvent => ": the result rests on events that few paths or none have met. The error given is a "
                    + "rough bound on what they "
                    + "add. Use more paths.",
                Doubt.MissedWeight =>
                    ": the paths miss a part of the weight, so the density may be larger. Use more paths.",
                Doubt.FastProtocol =>
                    ": the protocol changes faster than the steps follow. Smooth it, or leave the steps to "
                        + "be chosen and extrapolated.",
                _ => FormattableString.Invariant($" ({estimate.EffectivePaths:F0} effective paths)")
                    + $": too few paths carry the weight, or the step is too long. {remedy}",
            };
            string message =
                $"the error bar cannot be trusted at {alike.Count()} of {estimates.Count} points, first at point {first + 1}{cause}";
            logger.LogWarning("{Message}", message);
        }
    }
}
