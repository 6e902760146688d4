namespace MLBridge.Sampling;

/// <summary>
/// Finds mass that lies away from every minimum: the mouth of a funnel, or a wide well with a narrow one at its bottom.
/// It moves and stretches a well's Gaussian q to raise E_q[−E] + entropy, which bounds the log mass from below.
/// </summary>
internal sealed class BulkFit
{
    /// <summary>Pairs of opposite draws. They fix the bound to a few tenths, which is enough.</summary>
    private const int Pairs = 24;

    /// <summary>The fit starts again in its new frame, as a funnel changes its scales by many powers of ten.</summary>
    private const int MostStages = 6;
    private const int MostStagesFromAfar = 40;
    private const int EvaluationsInStage = 20;

    /// <summary>A stage that raises the bound by less than this is the last.</summary>
    private const double LeastGain = 0.5;

    /// <summary>Besides a well's own Gaussian, the fit starts from one that is this many times as wide.</summary>
    private const double Widening = 10;

    /// <summary>A fit counts if wells explain under e⁻³ of its draws' density, and it has e⁻⁵ of all mass.</summary>
    private const double Unexplained = 3;
    private const double Negligible = 5;

    private readonly EnergyProbe probe;
    private readonly double[][] draws;
    private readonly double[][] freshDraws;

    public BulkFit(EnergyProbe probe)
    {
        this.probe = probe;
        draws = Draws(seed: 0);
        freshDraws = Draws(seed: Pairs);
    }

    /// <summary>The wells, lowest first, with Gaussians added for mass that they leave unexplained.</summary>
    public List<Well> Complete(IReadOnlyList<Well> found)
    {
        List<Well> wells = [.. found];
        Well heaviest = found.MaxBy(well => well.LogMass)!;

        // The principal directions at the bottom of a funnel are arbitrary, and may mix its length with its width.
        Well upright = found[0] with { Frame = Upright(found[0].Widths, spread: 1) };
        (Well Source, double Factor)[] starts = [(upright, 1), (found[0], 1), (heaviest, 1), (heaviest, Widening)];
        foreach ((Well source, double factor) in starts.Distinct())
        {
            WellFrame frame = source.Frame with { Spreads = [.. source.Frame.Spreads.Select(x => factor * x)] };
            if (Fit(source with { Frame = frame }) is not { } fit || !IsNews(fit, wells))
            {
                continue;
            }

            // The neck of a funnel is the lowest place by far, and yet holds nothing.
            wells.RemoveAll(well => well.Energy < fit.Energy && well.LogMass < fit.LogMass - WellList.NegligibleEnergy);
            wells.Add(fit);
        }

        return [.. wells.OrderBy(well => well.Energy)];
    }

    /// <summary>The Gaussian of the mass around a point that is no minimum.</summary>
    public Well From(Spot spot)
    {
        // A first spread changes the energy by about 1, and is at most the point's own size.
        double size = Math.Sqrt(Rays.Dot(spot.Point, spot.Point) / probe.Dimension);
        double[] gradient = probe.Slopes([spot.Point])[0].Gradient;
        double[] widths = Array.ConvertAll(gradient, slope => double.MinNumber(size, 1 / Math.Abs(slope)));
        var well = new Well(spot.Point, spot.Energy, widths, Upright(widths, spread: 1), double.NegativeInfinity);
        for (int stage = 0; stage < MostStagesFromAfar && !double.IsFinite(Bound(well)); stage++)
        {
            well = well with { Frame = Upright(widths, well.Frame.Spreads[0] / 2) };
        }

        for (int stage = 0; stage < MostStagesFromAfar && Rays.IsWithinReach(well.Widths); stage++)
        {
            double before = Bound(well);
            Well[] tried = WellSurvey.CanTurn(well.Widths) ? [well, Turned(well)] : [well];
            well = Described(tried.Select(Improved).MaxBy(Bound)!);
            if (!(Bound(well) > before + LeastGain))
            {
                break;
            }
        }

        // Fresh draws may lie beyond a wall.
        return double.IsFinite(well.LogMass) ? well : well with { LogMass = Bound(well) + (probe.Dimension / 2.0) };
    }

    private static WellFrame Upright(double[] widths, double spread) =>
        new(widths, Directions: null, Array.ConvertAll(widths, _ => spread));

    /// <summary>The Gaussian after a shift of its mean, in scores, and a change in its log spreads.</summary>
    private static Well Changed(Well well, double[] change)
    {
        int dimension = well.Point.Length;
        double[] stretches = Array.ConvertAll(change[dimension..], Math.Exp);
        WellFrame frame = well.Frame with { Spreads = Rays.Times(well.Frame.Spreads, stretches) };
        return well with { Point = well.At(change[..dimension]), Frame = frame };
    }

    private bool IsNews(Well fit, List<Well> wells)
    {
        double[][] points = Array.ConvertAll(freshDraws, fit.At);
        double explained = points.Average(point => Well.LogSum(wells.Select(well => well.LogDensity(point))));
        bool holdsMass = fit.LogMass > Well.LogSum(wells.Select(well => well.LogMass)) - Negligible;
        return holdsMass && -probe.Energies(points).Average() > explained + Unexplained;
    }

    /// <summary>Null if the Gaussian reaches beyond a wall.</summary>
    private Well? Fit(Well well)
    {
        double bound = Bound(well);
        for (int stage = 0; stage < MostStages && double.IsFinite(bound); stage++)
        {
            well = Improved(well);
            (double before, bound) = (bound, Bound(well));
            if (bound < before + LeastGain)
            {
                break;
            }
        }

        well = Described(well);
        return double.IsFinite(well.LogMass + well.Energy) ? well : null;
    }

    /// <summary>The bound on the draws that the fit uses, less half the dimension.</summary>
    private double Bound(Well well) =>
        well.Frame.LogVolume - probe.Energies(draws.Select(well.At)).Average() is var bound && double.IsFinite(bound)
            ? bound
            : double.NegativeInfinity;

    private Well Improved(Well well)
    {
        var descent = new LbfgsDescent(new double[2 * probe.Dimension]);
        LbfgsDescent.Run([descent], _ => [Loss(well, descent.Trial)], EvaluationsInStage);
        return Changed(well, descent.Point);
    }

    /// <summary>The Gaussian along the Hessian's directions at its mean, and no wider than it was.</summary>
    private Well Turned(Well well)
    {
        (double[] curvatures, double[][] directions) = new WellSurvey(probe).PrincipalCurvatures(
            well.Point,
            well.Widths
        );
        double[] spreads = Array.ConvertAll(curvatures, curvature => 1 / Math.Sqrt(Math.Max(1, Math.Abs(curvature))));
        return well with { Frame = new WellFrame(well.Widths, directions, spreads) };
    }

    /// <summary>The well of a Gaussian, with the energy, the widths and the mass that go with it.</summary>
    private Well Described(Well well)
    {
        double entropy = well.Frame.LogVolume + (probe.Dimension / 2.0);
        double logMass = entropy - probe.Energies(freshDraws.Select(well.At)).Average();
        double[][] steps = [.. Enumerable.Range(0, probe.Dimension).Select(well.Frame.Step)];
        double Width(int axis) => Math.Sqrt(2 * steps.Sum(step => step[axis] * step[axis]));
        double[] widths = [.. Enumerable.Range(0, probe.Dimension).Select(Width)];
        return new Well(well.Point, probe.Energies([well.Point])[0], widths, well.Frame, logMass);
    }

    /// <summary>Minus the bound after a change, up to a constant, and its gradient by the change.</summary>
    private Slope Loss(Well well, double[] change)
    {
        int dimension = probe.Dimension;
        Well changed = Changed(well, change);
        Slope[] slopes = probe.Slopes(draws.Select(changed.At));
        var byShift = new double[dimension];
        var byStretch = new double[dimension];
        foreach ((double[] scores, Slope slope) in draws.Zip(slopes))
        {
            double[] gradient = well.Frame.ByScores(slope.Gradient);
            Rays.Add(byShift, gradient, 1.0 / draws.Length);
            Rays.Add(byStretch, Rays.Times(gradient, scores), 1.0 / draws.Length);
        }

        double loss = slopes.Average(slope => slope.Value) - change[dimension..].Sum();
        IEnumerable<double> byLogStretch = byStretch.Select((x, k) => (x * Math.Exp(change[dimension + k])) - 1);
        return new Slope(double.IsFinite(loss) ? loss : double.PositiveInfinity, [.. byShift, .. byLogStretch]);
    }

    /// <summary>Standard scores with exactly the mean 0 and the variance 1 in each coordinate.</summary>
    private double[][] Draws(ulong seed)
    {
        double[][] half =
        [
            .. Enumerable.Range(0, Pairs).Select(n => SearchStarts.Normals(probe.Dimension, seed + (ulong)n)),
        ];
        double Deviation(int axis) => Math.Sqrt(half.Average(draw => draw[axis] * draw[axis]));
        double[] deviations = [.. Enumerable.Range(0, probe.Dimension).Select(Deviation)];
        double[][] scaled = Array.ConvertAll(half, draw => Rays.Over(draw, deviations));
        return [.. scaled, .. scaled.Select(Rays.Opposite)];
    }
}
