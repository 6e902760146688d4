using static System.FormattableString;

namespace MLBridge.Sampling;

/// <summary>Refuses a density that has no finite mass or variance, and says where its mass escapes.</summary>
/// <param name="probe">The energy βU.</param>
/// <param name="key">Which end this is.</param>
internal sealed class Confinement(EnergyProbe probe, string key)
{
    /// <summary>Mass counts as seen up to this far above a well, in kT.</summary>
    private const double BulkEnergy = 10;

    /// <summary>
    /// On a line, a density that falls like r⁻ⁿ has a finite mass for n > 1 and a finite variance for n > 3. These
    /// leave a margin for the error of n.
    /// </summary>
    private const double PowerForMass = 1.1;
    private const double PowerForVariance = 3.2;

    /// <summary>Rounding tilts a flat direction by 1e-16 in curvature, which leaves it 1e8 widths long.</summary>
    private const double EndlessWidths = 1e7;

    /// <summary>The error for an end with no finite mass.</summary>
    public static InputException Improper(string key, string cause) =>
        new(
            $"the {key} density exp(−βU) cannot be normalised: {cause}. "
                + "Make U grow in every direction, for example by a term in sum(q^2).",
            key + ".potential"
        );

    /// <summary>A direction by its largest components, as in "along (q1, q3) = (0.71, -0.71)".</summary>
    public static string Toward(double[] direction)
    {
        const int MostNamed = 6;
        const double LeastNamed = 0.05;
        double[] unit = Rays.Unit(direction);
        int[] axes = [.. Rays.LargestFirst(unit).Take(MostNamed).Where(i => Math.Abs(unit[i]) > LeastNamed).Order()];
        string Name(int axis) => unit.Length == 1 ? "q" : $"q{axis + 1}";
        return axes is [var only]
            ? $"as {Name(only)} goes to {(unit[only] > 0 ? "+" : "−")}∞"
            : $"along ({string.Join(", ", axes.Select(Name))}) = "
                + $"({string.Join(", ", axes.Select(axis => Invariant($"{unit[axis]:G2}")))})";
    }

    /// <inheritdoc cref="Improper(string, string)"/>
    public InputException Improper(string cause) => Improper(key, cause);

    /// <summary>A pole is −∞ at one point of a ray. An energy that overflows is so at many.</summary>
    public void RequireFloor(RayProfiles rays)
    {
        foreach ((double[] ray, double[] energies) in rays.All)
        {
            if (energies[^1] == double.NegativeInfinity && energies[0] > double.NegativeInfinity)
            {
                throw Improper($"U keeps falling {Toward(ray)}");
            }
        }
    }

    public void RequireWithinReach(Spot lowest)
    {
        if (!Rays.IsWithinReach(lowest.Point))
        {
            throw Improper($"U keeps falling {Toward(lowest.Point)}");
        }
    }

    /// <summary>
    /// The point of the rays whose shell would hold the most mass. Oblique rays come first, as an axis or the diagonal
    /// may lie within a neck.
    /// </summary>
    public Spot HeaviestShell(RayProfiles rays)
    {
        bool IsOblique(double[] ray) => ray.Distinct().Count() == ray.Length && !ray.Contains(0);
        var shells = rays
            .All.SelectMany(
                along => Enumerable.Range(1, rays.Radii.Length - 1).Where(k => double.IsFinite(along.Energies[k])),
                (along, place) => (along.Ray, Place: place, Energy: along.Energies[place])
            )
            .OrderByDescending(shell => IsOblique(shell.Ray))
            .ThenBy(shell => shell.Energy - (probe.Dimension * Math.Log(rays.Radii[shell.Place])));
        if (shells.FirstOrDefault() is not ({ } ray, var at, var energy))
        {
            throw Improper("U is not a finite number at any point that was tried");
        }

        var spot = new Spot(rays.At(ray, at), energy);
        return !Rays.IsWithinReach(spot.Point) ? throw Improper($"its mass escapes {Toward(ray)}")
            : at == 1 ? throw Gathers(rays.Origin, [.. Enumerable.Range(0, probe.Dimension)])
            : spot;
    }

    /// <summary>Checks a Gaussian that has been fitted, which runs off or collapses if the mass has no bound.</summary>
    public void RequireBulk(Well bulk)
    {
        if (!Rays.IsWithinReach(bulk.Point) || !Rays.IsWithinReach(bulk.Widths))
        {
            throw Improper($"its mass escapes {Toward(bulk.Point)}");
        }

        if (!WellSurvey.AreResolved(bulk.Widths, bulk.Point))
        {
            throw Gathers(bulk.Point, [.. Enumerable.Range(0, probe.Dimension)]);
        }

        if (!double.IsFinite(bulk.LogMass))
        {
            throw Improper("U has no minimum, and is not finite around the places that were tried");
        }
    }

    public void RequireWalls(Well well)
    {
        // Moving all coordinates by this many widths changes the energy of any confined end by far more than this.
        const double FarWidths = 1e4;
        const double Unchanged = 1e-3;

        double shift = FarWidths * well.Widths.Max();
        double[] Shifted(int sign) => Array.ConvertAll(well.Point, x => x + (sign * shift));
        double change = probe.Energies([Shifted(1), Shifted(-1)]).Max(energy => Math.Abs(energy - well.Energy));
        if (probe.Dimension > 1 && double.IsFinite(shift) && change < Unchanged)
        {
            throw new InputException(
                $"the {key} density exp(−βU) cannot be normalised: U does not change when all coordinates move "
                    + "together. For particles, keep their mean at 0 by 'particles: {count: …, space: …, centred: "
                    + "true}'. Or add a term such as sum(q^2).",
                key + ".potential"
            );
        }

        if (!double.IsFinite(well.LogMass) || well.Frame.Spreads.Max() > EndlessWidths)
        {
            double[] way = Widest(well);
            double[] Far(int sign) => Rays.Along(well.Point, way, sign * EndlessWidths * well.Widths.Min());
            bool isAhead = probe.Energies([Far(1), Far(-1)]) is [var ahead, var behind] && !(ahead > behind + 1);
            throw Improper($"U stays flat {Toward(isAhead ? way : Rays.Opposite(way))}");
        }
    }

    /// <summary>The greatest distance from a well at which its rays see mass.</summary>
    /// <exception cref="InputException">The tail along some ray is too heavy.</exception>
    public double Reach(Well well, RayProfiles rays)
    {
        double width = well.Widths.Max();
        int far = Math.Min(rays.Radii.Length - 1, rays.Radii.Count(radius => radius < MarginalTail.FarWidths * width));
        (double[] ray, double[] energies) = rays.All.MinBy(along => along.Energies[far]);

        // If all directions were like the worst ray, each further dimension would take one from its power.
        double power = ((energies[far] - well.Energy) / Math.Log(rays.Radii[far] / width)) - (probe.Dimension - 1);
        if (power < PowerForVariance)
        {
            int axis = Rays.LargestFirst(ray).First();
            MarginalTail? tail = probe.Dimension > 1 ? MarginalTail.Of(probe, well, axis, Math.Sign(ray[axis])) : null;
            Require(tail ?? new MarginalTail(power, MarginalTail.FarWidths, ray));
        }

        int Seen(double[] profile) => Array.FindLastIndex(profile, value => value < well.Energy + BulkEnergy);
        return Math.Max(width, rays.Radii[rays.All.Max(along => Seen(along.Energies))]);
    }

    /// <summary>Follows the mass toward a sink, and along the floor of a flat well.</summary>
    public void RequireNoEscape(Well well, Spot? sink)
    {
        const int AxesFollowed = 2;
        if (sink is not null)
        {
            RequireWeakPole(well, sink.Point);
        }

        double[]? way =
            sink is not null ? Rays.Along(sink.Point, well.Point, -1)
            : well.IsFlat ? Widest(well)
            : null;
        if (way is null || probe.Dimension == 1)
        {
            return;
        }

        foreach (int axis in Rays.LargestFirst(Rays.Over(way, well.Widths)).Take(AxesFollowed))
        {
            Require(MarginalTail.Of(probe, well, axis, sign: 1));
            Require(MarginalTail.Of(probe, well, axis, sign: -1));
        }
    }

    private static double[] Widest(Well well)
    {
        int longest = Rays.LargestFirst(well.Frame.Directions is null ? well.Widths : well.Frame.Spreads).First();
        return well.Frame.Directions is { } directions
            ? Rays.Unit(Rays.Times(directions[longest], well.Frame.Scales))
            : Rays.Axis(longest, well.Point.Length);
    }

    private void Require(MarginalTail? tail)
    {
        if (tail?.Power < PowerForMass)
        {
            throw Improper($"its mass escapes {Toward(tail.Direction)}, as far as it can be followed");
        }

        if (tail is { Power: < PowerForVariance, Widths: > EndlessWidths })
        {
            throw new InputException(
                $"the {key} density has tails so heavy that its variance is infinite, {Toward(tail.Direction)}. "
                    + "Make U grow faster.",
                key + ".potential"
            );
        }
    }

    /// <summary>
    /// Near a pole in k coordinates, a density that rises as distance⁻ⁿ has a finite mass for n &lt; k. It is
    /// approached from a well along each axis, and along all at once.
    /// </summary>
    private void RequireWeakPole(Well well, double[] pole)
    {
        const double Nearer = 30;
        const double Margin = 0.02;
        bool IsStrong(int[] axes)
        {
            double[] At(int step) =>
                [
                    .. well.Point.Select(
                        (x, i) => axes.Contains(i) ? pole[i] + ((x - pole[i]) / Math.Pow(Nearer, step)) : x
                    ),
                ];
            double[] energies = probe.Energies([At(2), At(3), At(4)]);
            double[] powers = [.. energies.Zip(energies[1..], (outer, inner) => (outer - inner) / Math.Log(Nearer))];

            // Toward a neck the energy falls ever more slowly.
            return powers[1] >= Math.Max(axes.Length, powers[0]) - Margin;
        }

        int[] all = [.. Enumerable.Range(0, probe.Dimension)];
        if (all.Select(axis => new[] { axis }).Append(all).FirstOrDefault(IsStrong) is { } strong)
        {
            throw Gathers([.. pole.Zip(well.Widths, (x, width) => Math.Round(x / width, 6) * width)], strong);
        }
    }

    private InputException Gathers(double[] pole, int[] axes)
    {
        string name = axes.Length == probe.Dimension ? "q" : $"q{axes[0] + 1}";
        string place = string.Join(", ", axes.Select(axis => Invariant($"{pole[axis] + 0:G3}")));
        return new InputException(
            $"the {key} density exp(−βU) cannot be normalised: its mass gathers without bound at {name} = {place}. "
                + "Make U fall more slowly there.",
            key + ".potential"
        );
    }
}
