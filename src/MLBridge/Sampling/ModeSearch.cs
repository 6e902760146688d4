using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Finds where the mass of exp(−E) lies, with no hint of the units. It descends from the dips on rays that span 60
/// powers of ten, from the minimum of each term of a mixture, from places that the user names, and then from rounds of
/// random starts, until a round finds nothing new. All is in double precision and the user's units, and uses no seed.
/// </summary>
internal sealed class ModeSearch
{
    /// <summary>Mass counts as seen up to this far above the lowest well, in kT.</summary>
    private const double BulkEnergy = 10;

    /// <summary>The search ends after this many rounds in a row without news, or when its rounds are spent.</summary>
    private const int QuietRounds = 2;
    private const int MostRounds = 8;

    /// <summary>New wells are news if they hold this share of the mass, about what a verdict can see.</summary>
    private const double LeastNews = 0.01;

    /// <summary>Enough for a cluster of particles to settle. A random start that needs more is given up.</summary>
    private const int MostEvaluations = 300;

    private readonly EnergyProbe probe;
    private readonly WellList found;
    private readonly double[] radii;
    private readonly int dimension;
    private readonly string key;

    /// <param name="function">The energy βU.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is, for messages.</param>
    /// <param name="named">Positions in or near wells, from the user.</param>
    public ModeSearch(Func<Expr, Expr> function, int dimension, string key, IReadOnlyList<double[]>? named = null)
    {
        using var status = WorkStatus.During($"searching the {key} end for wells");
        this.dimension = dimension;
        this.key = key;
        probe = new EnergyProbe(function, dimension);
        found = new WellList(probe);
        radii = Rays.Radii(dimension);

        double[][] starts = [.. SearchStarts.OnRays(probe, new double[dimension]), .. Checked(named ?? [])];
        double[][] ofTerms = SearchStarts.OfTerms(function, starts.FirstOrDefault() ?? new double[dimension]);
        Descend([.. starts, .. ofTerms], keepsUnfinished: true);

        // Wells far from the origin merge when seen from there, so the search is repeated from the lowest.
        Descend(SearchStarts.OnRays(probe, found.Wells[0].Point), keepsUnfinished: true);
        MayMissWells = Scatter(ConfinedReach(found.Wells[0]));
        Wells = dimension == 1 ? found.Wells : new BulkFit(probe).Complete(found.Wells);
        Reach = ConfinedReach(Wells[0]);
    }

    /// <summary>The wells that may hold mass, lowest first.</summary>
    public IReadOnlyList<Well> Wells { get; }

    /// <summary>The greatest distance from the lowest well at which mass was seen.</summary>
    public double Reach { get; }

    /// <summary>
    /// Whether wells with real mass still turned up at the end of the search. Further copies of a known well do not
    /// count once there are too many wells to list.
    /// </summary>
    public bool MayMissWells { get; }

    /// <summary>A descent costs in proportion to the dimension, so fewer are afforded.</summary>
    private int StartsInRound => Math.Clamp(4096 / dimension, 16, 256);

    public static InputException NotNormalisable(string key, string cause) =>
        new(
            $"the {key} density exp(−βU) cannot be normalised: {cause}. "
                + "Make U grow in every direction, for example by a term in sum(q^2).",
            key + ".potential"
        );

    /// <inheritdoc cref="EnergyProbe.Energies(Tensor)"/>
    public double[] Energies(Tensor points) => probe.Energies(points);

    public void WarnOfMissedWells(ILogger logger)
    {
        if (MayMissWells)
        {
            logger.LogWarning(
                "The search of the {End} end still found new wells when it ended, so it may have missed some. "
                    + "Name any that you know under '{Key}', or give that end as samples.",
                key,
                key + ".wells"
            );
        }
    }

    private IReadOnlyList<double[]> Checked(IReadOnlyList<double[]> named)
    {
        int outside = Array.IndexOf(probe.Energies(named), double.PositiveInfinity);
        return outside < 0
            ? named
            : throw new InputException(
                $"the {key} potential is not finite at position {outside + 1} of '{key}.wells'. Move it into its well.",
                key + ".wells"
            );
    }

    /// <summary>Descends from rounds of random starts, and tells whether the last ones still brought news.</summary>
    private bool Scatter(double reach)
    {
        int quiet = 0;
        for (int round = 0; round < MostRounds && quiet < QuietRounds; round++)
        {
            IEnumerable<double[]> starts = SearchStarts.Scattered(found.Wells, reach, StartsInRound, (ulong)round);
            quiet = Descend(starts, keepsUnfinished: false) < LeastNews ? quiet + 1 : 0;
        }

        return quiet == 0;
    }

    /// <summary>Adds the wells below some starts, and gives the share of the mass that is news.</summary>
    private double Descend(IEnumerable<double[]> starts, bool keepsUnfinished)
    {
        Well? lowest = found.Wells.Count > 0 ? found.Wells[0] : null;
        LbfgsDescent[] descents = [.. starts.Select(start => new LbfgsDescent(start, lowest?.Widths))];
        LbfgsDescent.Run(descents, probe, MostEvaluations);

        LbfgsDescent[] defined = Array.FindAll(descents, descent => descent.Value < double.PositiveInfinity);
        if (lowest is null && defined is [])
        {
            throw NotNormalisable(key, "U is not a finite number at any point that was tried");
        }

        double least = defined.Select(descent => descent.Value).Append(lowest?.Energy ?? double.MaxValue).Min();
        bool RunsAway(LbfgsDescent descent) => descent.Value == least && !Rays.IsWithinReach(descent.Point);
        if (least == double.NegativeInfinity || Array.Exists(defined, RunsAway))
        {
            throw NotNormalisable(key, "U keeps falling");
        }

        bool Counts(LbfgsDescent descent) =>
            Rays.IsWithinReach(descent.Point) && (descent.HasStopped || keepsUnfinished || descent.Value == least);
        double news = found.Add(defined.Where(Counts).Select(descent => new Spot(descent.Point, descent.Value)));
        RequireWalls(found.Wells[0]);
        return news;
    }

    private void RequireWalls(Well lowest)
    {
        // Rounding tilts a flat direction by 1e-16 in curvature, which leaves it 1e8 widths long.
        const double EndlessWidths = 1e7;

        // Moving all coordinates by this many widths changes the energy of any confined end by far more than this.
        const double FarWidths = 1e4;
        const double Unchanged = 1e-3;

        double shift = FarWidths * lowest.Widths.Max();
        double[] Shifted(int sign) => Array.ConvertAll(lowest.Point, x => x + (sign * shift));
        double change = probe.Energies([Shifted(1), Shifted(-1)]).Max(energy => Math.Abs(energy - lowest.Energy));
        if (dimension > 1 && double.IsFinite(shift) && change < Unchanged)
        {
            throw new InputException(
                $"the {key} density exp(−βU) cannot be normalised: U does not change when all coordinates move "
                    + "together. For particles, keep their mean at 0 by 'particles: {count: …, space: …, centred: "
                    + "true}'. Or add a term such as sum(q^2).",
                key + ".potential"
            );
        }

        if (!double.IsFinite(lowest.LogMass) || lowest.Frame.Spreads.Max() > EndlessWidths)
        {
            throw NotNormalisable(key, "U stays flat along a whole line");
        }
    }

    /// <summary>The greatest distance from a well at which its rays see mass.</summary>
    /// <exception cref="InputException">The tail along some ray is too heavy.</exception>
    private double ConfinedReach(Well well)
    {
        double reach = well.Widths.Max();
        foreach ((_, double[] profile) in Rays.Profiles(probe, well.Point))
        {
            RequireLightTail(well, profile);
            reach = Math.Max(reach, radii[Array.FindLastIndex(profile, value => value < well.Energy + BulkEnergy)]);
        }

        return reach;
    }

    /// <summary>
    /// A density that falls like r^−n has a finite mass for n > d, and a finite variance for n > d + 2.
    /// </summary>
    private void RequireLightTail(Well well, double[] profile)
    {
        // The power is read this many widths out, where a factor of 10 in the density shifts it by less than 0.1.
        const double FarWidths = 1e12;
        const double PowerForMass = 0.1;
        const double PowerForVariance = 2.2;
        double width = well.Widths.Max();
        int far = Math.Min(radii.Length - 1, radii.Count(radius => radius < FarWidths * width));
        double power = (profile[far] - well.Energy) / Math.Log(radii[far] / width);
        if (power < dimension + PowerForMass)
        {
            throw NotNormalisable(key, "U levels off, or grows too slowly, far from its minimum");
        }

        if (power < dimension + PowerForVariance)
        {
            throw new InputException(
                $"the {key} density has tails so heavy that its variance is infinite. Make U grow faster.",
                key + ".potential"
            );
        }
    }
}
