using Microsoft.Extensions.Logging;
using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>The part of a problem between two neighbouring times at which the density is given.</summary>
/// <param name="Index">Its place among the legs, from 0.</param>
/// <param name="From">When it begins, on the user's clock.</param>
/// <param name="To">When it ends.</param>
/// <param name="Problem">The two-ended problem. Whatever solves it counts time from the leg's beginning.</param>
internal sealed record Leg(int Index, double From, double To, BridgeProblem Problem)
{
    /// <summary>Whether it is the whole problem. Nothing that users see then speaks of legs.</summary>
    public bool IsAlone { get; init; }

    /// <summary>As messages and reports call it: "leg 2 (t = 3 to 4)".</summary>
    public string Name => FormattableString.Invariant($"leg {Index + 1} (t = {From:G6} to {To:G6})");

    /// <summary>What the names of its arrays, curves and pictures begin with: "leg2" and a separator.</summary>
    public string Prefix(char separator) => IsAlone ? "" : FormattableString.Invariant($"leg{Index + 1}{separator}");

    /// <summary>A message about this leg.</summary>
    public string About(string message) => IsAlone ? message : $"{Name}: {message}";

    /// <summary>A time on the user's clock as the time since the leg began, kept within the leg.</summary>
    public double Elapsed(double time) => time >= To ? Problem.Horizon : Math.Clamp(time - From, 0, Problem.Horizon);

    /// <summary>The same as a share of the leg, which is its standard time.</summary>
    public double Share(double time) => Elapsed(time) / Problem.Horizon;

    /// <summary>The options, with a logger that names this leg.</summary>
    public ComputeOptions Naming(ComputeOptions compute)
    {
        ILogger named = new PrefixedLogger(compute.Logger, About(""));
        return IsAlone ? compute : compute with { Logger = named };
    }

    /// <summary>Does some work that knows nothing of legs, and names this one in its errors.</summary>
    public T Named<T>(Func<T> work)
    {
        try
        {
            return work();
        }
        catch (InputException error) when (!IsAlone)
        {
            throw new InputException(About(error.Message), KeyInWhole(error.Key), error);
        }
    }

    /// <summary>The leg's <c>final.samples</c> may be the config's <c>via.0.samples</c>.</summary>
    private string? KeyInWhole(string? key) =>
        key?.Split('.') switch
        {
            ["initial", .. var rest] => string.Join('.', [Problem.Initial.Key, .. rest]),
            ["final", .. var rest] => string.Join('.', [Problem.Final.Key, .. rest]),
            _ => key,
        };
}
