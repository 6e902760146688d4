using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Sampling;

/// <summary>
/// Finds where the mass of exp(−E) lies, with no hint of the units. It descends from the dips on rays that span 60
/// powers of ten, from places that the formula or the user names, and then from rounds of random starts, until a round
/// finds nothing new. A descent may end in a sink instead of a well: a neck or a pole, where the density has no bound
/// and yet holds little mass. All is in double precision and the user's units, and uses no seed.
/// </summary>
internal sealed class ModeSearch
{
    /// <summary>The search ends after this many rounds in a row without news, or when its rounds are spent.</summary>
    private const int QuietRounds = 2;
    private const int MostRounds = 8;

    /// <summary>New wells are news if they hold this share of the mass, about what a verdict can see.</summary>
    private const double LeastNews = 0.01;

    /// <summary>Enough for a cluster of particles to settle. A random start that needs more is given up.</summary>
    private const int MostEvaluations = 300;

    /// <summary>
    /// The lowest descent starts again in the frame of its well, as Newton's method does, until it gains less, in kT.
    /// </summary>
    private const double LeastGain = 0.01;
    private const int MostRestarts = 8;

    private readonly EnergyProbe probe;
    private readonly Confinement confinement;
    private readonly WellList found;
    private readonly int dimension;
    private readonly string key;

    /// <summary>The lowest place that any descent has reached.</summary>
    private double lowestEnergy = double.PositiveInfinity;
    private Spot? sink;

    /// <param name="function">The energy βU.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is, for messages.</param>
    /// <param name="named">Positions in or near wells, from the user.</param>
    /// <exception cref="InputException">The density has no finite mass or variance.</exception>
    public ModeSearch(Func<Expr, Expr> function, int dimension, string key, IReadOnlyList<double[]>? named = null)
    {
        using var status = WorkStatus.During($"searching the {key} end for wells");
        this.dimension = dimension;
        this.key = key;
        probe = new EnergyProbe(function, dimension);
        confinement = new Confinement(probe, key);
        found = new WellList(probe);

        var fromOrigin = new RayProfiles(probe, new double[dimension]);
        confinement.RequireFloor(fromOrigin);
        double[][] starts = [.. SearchStarts.OnRays(fromOrigin), .. Checked(named ?? [])];
        double[][] ofTerms = SearchStarts.OfTerms(function, starts.FirstOrDefault() ?? new double[dimension]);
        Descend([.. starts, .. ofTerms], keepsUnfinished: true, fromOrigin);
        Descend(Bumps.Of(probe, found.Heaviest), keepsUnfinished: true, fromOrigin);

        // Wells far from the origin merge when seen from there, so the search is repeated from the heaviest.
        Well first = found.Heaviest;
        var fromFirst = new RayProfiles(probe, first.Point);
        Descend(SearchStarts.OnRays(fromFirst), keepsUnfinished: true, fromOrigin);
        bool mayMissWells = Scatter(confinement.Reach(first, fromFirst), fromOrigin);
        IReadOnlyList<Well> wells = dimension == 1 ? found.Wells : new BulkFit(probe).Complete(found.Wells);
        Well heaviest = wells.MaxBy(well => well.LogMass)!;
        confinement.RequireBulk(heaviest);
        double reach = confinement.Reach(heaviest, heaviest == first ? fromFirst : new(probe, heaviest.Point));
        confinement.RequireNoEscape(heaviest, sink);

        // A funnel may have a bottom, which is then listed no longer.
        double[]? bottom = sink?.Point ?? (wells.Contains(found.Wells[0]) ? null : found.Wells[0].Point);
        Map = new EndMap(wells, reach)
        {
            Neck = bottom is null || dimension == 1 ? [] : CrossSection.AlongNeck(probe, heaviest, bottom),
            MayMissWells = mayMissWells,
            IsEnough = probe.IsDear && !mayMissWells && !found.IsCut && !wells.Any(well => well.IsFlat),
        };
    }

    public EndMap Map { get; }

    /// <summary>A descent costs in proportion to the dimension and to the data, so fewer are afforded.</summary>
    private int StartsInRound => Math.Clamp(4096 / dimension / (probe.IsDear ? 4 : 1), 16, 256);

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
    private bool Scatter(double reach, RayProfiles fromOrigin)
    {
        int quiet = 0;
        for (int round = 0; round < MostRounds && quiet < QuietRounds; round++)
        {
            IEnumerable<double[]> starts = SearchStarts.Scattered(found.Wells, reach, StartsInRound, (ulong)round);
            quiet = Descend(starts, keepsUnfinished: false, fromOrigin) < LeastNews ? quiet + 1 : 0;
        }

        return quiet == 0;
    }

    /// <summary>Adds the wells below some starts, and gives the share of the mass that is news.</summary>
    private double Descend(IEnumerable<double[]> starts, bool keepsUnfinished, RayProfiles fromOrigin)
    {
        Well? known = found.Wells is [] ? null : found.Heaviest;
        Spot[] ends = [.. Descents.From(starts, probe, known, MostEvaluations).OrderBy(end => end.Energy)];
        double news = 0;
        if (ends is [var least, ..] && least.Energy < lowestEnergy - LeastGain)
        {
            bool hadSink = sink is not null;
            Well? well = Settled(least, known);
            if (well is not null)
            {
                news = found.Add(well);
            }
            else if (!hadSink)
            {
                Well bulk = new BulkFit(probe).From(confinement.HeaviestShell(fromOrigin));
                confinement.RequireBulk(bulk);
                news = found.Add(bulk);
            }
        }

        if (found.Wells is [])
        {
            throw confinement.Improper("U is not a finite number at any point that was tried");
        }

        bool Counts(Spot end) =>
            double.IsFinite(end.Energy) && Rays.IsWithinReach(end.Point) && (end.IsMinimum || keepsUnfinished);
        return news + found.Add(ends.Where(Counts));
    }

    /// <summary>The well at the bottom of a descent; null if it ends in a sink.</summary>
    private Well? Settled(Spot spot, Well? like)
    {
        for (int restart = 0; restart < MostRestarts && double.IsFinite(spot.Energy); restart++)
        {
            lowestEnergy = spot.Energy;
            confinement.RequireWithinReach(spot);
            Well well = new WellSurvey(probe).Measure([spot], like)[0];
            if (!well.IsResolved)
            {
                break;
            }

            Well? frame = double.IsFinite(well.LogMass) ? well : null;
            Spot lower = Descents.From([spot.Point], probe, frame, MostEvaluations)[0];
            if (lower.Energy > spot.Energy - LeastGain)
            {
                if (well.Spills)
                {
                    break;
                }

                confinement.RequireWalls(well);
                return well;
            }

            (spot, like) = (lower, frame);
        }

        lowestEnergy = spot.Energy;
        sink = spot;
        return null;
    }
}
