namespace MLBridge.Sampling;

/// <summary>The distinct wells that a search has found so far, lowest first.</summary>
internal sealed class WellList(EnergyProbe probe)
{
    /// <summary>A well this far above another, in kT, has 1e-13 of its density.</summary>
    public const double NegligibleEnergy = 30;

    /// <summary>Minima with no ridge of this height between them, in kT, are one well.</summary>
    private const double LeastRidge = 0.1;

    /// <summary>Wells whose energies agree to this are taken for copies of one another under some symmetry.</summary>
    private const double SameLevel = 1e-3;

    /// <summary>Minima of one level this close, in widths, are the same without a look for a ridge.</summary>
    private const double SamePlace = 0.01;

    /// <summary>Where a ridge is looked for. The shares are uneven, so no lattice has a well at all three.</summary>
    private static readonly double[] SharesOfTheWay = [0.21, 0.47, 0.76];

    private readonly WellSurvey survey = new(probe);
    private readonly List<double> levels = [];
    private List<Well> wells = [];

    public IReadOnlyList<Well> Wells => wells;

    public Well Heaviest => wells.MaxBy(well => well.LogMass)!;

    /// <summary>Whether more wells were found than are kept.</summary>
    public bool IsCut { get; private set; }

    /// <summary>Measuring a well and using it both cost the square of the dimension, so fewer are kept.</summary>
    private int MostWells => Math.Clamp((1 << 17) / (probe.Dimension * probe.Dimension), 32, 256);

    /// <summary>Adds the minima that lie in no known well, of which there is at least one.</summary>
    /// <returns>
    /// The share of all mass that is news. Copies of a known well are none if they cannot all be listed.
    /// </returns>
    public double Add(IEnumerable<Spot> minima)
    {
        double[] knownLevels = [.. levels];
        return Add(survey.Measure(Unknown([.. minima.OrderBy(minimum => minimum.Energy)]), Heaviest), knownLevels);
    }

    /// <summary>Adds a well that has been measured, in place of any that it holds.</summary>
    /// <inheritdoc cref="Add(IEnumerable{Spot})" path="/returns"/>
    public double Add(Well well)
    {
        double[] knownLevels = [.. levels];
        List<Spot> alone = [new Spot(well.Point, well.Energy)];
        levels.Add(well.Energy);
        wells = wells.FindAll(known => !LiesInOneOf(alone, new Spot(known.Point, known.Energy)));
        return Add([well], knownLevels);
    }

    private double Add(Well[] added, double[] knownLevels)
    {
        Keep([.. wells, .. added]);
        bool IsNews(Well well) => !(IsCut || well.IsFlat) || !HasLevel(knownLevels, well.Energy);
        double news = Well.LogSum(added.Where(IsNews).Intersect(wells).Select(well => well.LogMass));
        return Math.Exp(news - Well.LogSum(wells.Select(well => well.LogMass)));
    }

    private static bool HasLevel(IEnumerable<double> energies, double energy) =>
        energies.Any(level => Math.Abs(level - energy) < SameLevel);

    private List<Spot> Unknown(Spot[] rising)
    {
        List<Spot> known = [.. wells.Select(well => new Spot(well.Point, well.Energy))];
        var unknown = new List<Spot>();
        foreach (Spot minimum in rising)
        {
            bool isNewLevel = !HasLevel(levels, minimum.Energy);
            bool hasRoom = isNewLevel ? unknown.Count < MostWells : known.Count <= MostWells && !IsCut;
            if (hasRoom && !LiesInOneOf(known, minimum))
            {
                known.Add(minimum);
                unknown.Add(minimum);
                levels.Add(minimum.Energy);
            }
        }

        return unknown;
    }

    /// <summary>Whether no ridge parts a minimum from the nearest of those that are as low.</summary>
    private bool LiesInOneOf(List<Spot> known, Spot minimum)
    {
        double[] widths = Heaviest.Widths;
        double Distance(Spot other)
        {
            double[] gap = Rays.Over(Rays.Along(other.Point, minimum.Point, -1), widths);
            return Math.Sqrt(Rays.Dot(gap, gap));
        }

        if (known.Where(spot => spot.Energy < minimum.Energy + LeastRidge).MinBy(Distance) is not { } nearest)
        {
            return false;
        }

        if (Distance(nearest) < SamePlace && Math.Abs(nearest.Energy - minimum.Energy) < SameLevel)
        {
            return true;
        }

        double[] way = Rays.Along(nearest.Point, minimum.Point, -1);
        double ridge = probe.Energies(SharesOfTheWay.Select(share => Rays.Along(minimum.Point, way, share))).Max();
        return ridge < Math.Max(minimum.Energy, nearest.Energy) + LeastRidge;
    }

    /// <summary>Keeps the heaviest well of each level, and then the heaviest copies.</summary>
    private void Keep(Well[] all)
    {
        Well[] sound = Array.FindAll(all, well => well.IsSound);
        Well heaviest = sound.MaxBy(well => well.LogMass)!;
        bool MayHoldMass(Well well) =>
            Math.Abs(well.Energy - heaviest.Energy) <= NegligibleEnergy
            || well.LogMass >= heaviest.LogMass - NegligibleEnergy;

        Well[] byMass = [.. sound.Where(MayHoldMass).OrderByDescending(well => well.LogMass)];
        IEnumerable<Well> firstOfLevel = byMass.Where(
            (well, i) => !HasLevel(byMass.Take(i).Select(heavier => heavier.Energy), well.Energy)
        );
        IsCut |= byMass.Length > MostWells;
        wells = [.. firstOfLevel.Union(byMass).Take(MostWells).OrderBy(well => well.Energy)];
    }
}
