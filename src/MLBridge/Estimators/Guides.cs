using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Steerings for Girsanov paths under any protocol. The ideal one is v(∇log p − e/2), where v is the variance rate of
/// the noisy coordinate and e is the score of equilibrium along it: −F for a position, −p for a momentum. A cloud of
/// particles is run forward once, and its score is fitted at a number of times, between which the fits are
/// interpolated. A poor guide costs variance, and never adds bias.
/// </summary>
internal sealed class Guides
{
    private const int Bumps = 11,
        LargestDimension = 128,
        MostSubsteps = 256;

    private readonly Units units;
    private readonly Func<Expr, Expr> energy;
    private readonly double[] times;
    private readonly Knot[] knots;
    private readonly int d;
    private readonly bool inertial,
        fitsScore;

    public Guides(Backend backend, Units units, ForceField force, Boundary initial, TimeProfile profile)
    {
        (this.units, energy, d, inertial) = (units, initial.Energy!, units.Dimension, units.Dynamics is Underdamped);
        var cells = new TimeCells(profile, 1, 0, 1);
        fitsScore = cells.IsCut && !inertial && d <= LargestDimension;
        times = KnotTimes(d <= 8 ? 96 : 48, cells);
        knots = new Knot[times.Length];

        using var scope = NewDisposeScope();
        ulong seed = backend.Seed("guides");
        int particles = 2 * d * (d > LargestDimension ? 1 : Math.Clamp(512 * units.StateWidth, 8192, 32768) / (2 * d));
        Tensor axes = backend.Place(eye(d).repeat(particles / d, 1));
        Walker probe = backend.Compile(
            args => Probe(force, args[0], args[1], args[2]),
            units.StateWidth,
            d,
            1 + FrameWidth
        );
        Dictionary<int, Walker> movers = [];

        Tensor cloud = Starts(backend, units, initial, particles, seed);
        for (int k = 0; k < times.Length; k++)
        {
            using var inner = NewDisposeScope();
            double[] frame = Frame(cloud);
            Tensor Shared(params double[] values) => values.ToTensor(1, values.Length).expand(particles, -1);
            knots[k] = Fit(
                frame,
                probe.Map(cloud, axes, Shared([times[k], .. frame])).cpu().to(float64).nan_to_num(0, 0, 0)
            );
            if (k + 1 < times.Length)
            {
                double span = times[k + 1] - times[k];
                Tensor moved,
                    finite;
                int substeps = (int)
                    System.Numerics.BitOperations.RoundUpToPowerOf2(
                        (uint)Math.Clamp(6 * knots[k].Rate * span, 1, MostSubsteps)
                    );
                do
                {
                    Walker mover = movers.GetValueOrDefault(substeps)
                        ?? (movers[substeps] = backend.Compile(Mover(force, substeps)));
                    moved = mover.Run([cloud, Shared(times[k], span / substeps)], Seeds.Derive(seed, k))[0];
                    finite = moved.abs().lt(1e12).all(1, keepdim: true);
                } while (!finite.all().item<bool>() && (substeps *= 4) <= MostSubsteps);
                cloud.copy_(where(finite, moved, cloud));
            }
        }
    }

    /// <summary>
    /// The full fit, which is best in the bulk; a linear velocity, which is exact for linear forces and pulls paths
    /// back from anywhere; and the fit within the cloud with <see cref="Relaxing"/>
    /// beyond it, which brings paths in from a far tail.
    /// </summary>
    public Steering[] Fits => d > LargestDimension ? [] : [Fitted, Linear, Confined];

    /// <summary>
    /// The score of the Gaussian with the cloud's moments, for overdamped protocols that change abruptly.
    /// </summary>
    public Score? GaussianScore =>
        !fitsScore ? null : (time, state) => Series(time, state, Expr.Filled(d, 0), knot => knot.Score) / VarianceRate;

    /// <summary>The times of the fits, which follow the protocol.</summary>
    public double[] Times => times;

    private double VarianceRate => inertial ? 2 * units.Friction : units.Variance;

    private int FrameWidth => 2 * (units.StateWidth + d);

    private int LinearCount => d > LargestDimension ? 0 : units.StateWidth;

    private int ForceCount => d <= 32 ? 2 * d : 0;

    private int BumpCount => d <= 3 ? Bumps * units.StateWidth : 0;

    /// <summary>
    /// A number of steps up to a time with which even the coarsest of the coupled chains should be stable.
    /// </summary>
    public int StableSteps(double time, TimeCells cells)
    {
        double bending = Enumerable
            .Range(0, 1 + times.Count(knot => knot < time))
            .Max(k => knots[k].Rate * cells.EffectiveSpan(times[k]));
        double relaxations = Math.Max(bending, inertial ? units.Friction * time : 0);
        return (int)
            System.Numerics.BitOperations.RoundUpToPowerOf2(
                (uint)Math.Clamp(8 * relaxations, 2 * MonteCarlo.FewestSteps, MonteCarlo.MostSteps / 4)
            );
    }

    /// <summary>
    /// Walls for a <see cref="GridGuide"/> around the cloud and some positions on a line. A position very far from the
    /// cloud is left out, as it would spoil the grid for the others.
    /// </summary>
    public (double Low, double High) Walls(IEnumerable<double> positions)
    {
        const double FarthestReach = 4,
            Margin = 0.25;
        double low = knots.Min(knot => knot.Frame[2 * units.StateWidth]);
        double high = knots.Max(knot => knot.Frame[2 * units.StateWidth] + knot.Frame[(2 * units.StateWidth) + d]);
        double reach = FarthestReach * (high - low);
        double[] held = [low, high, .. positions.Where(position => position > low - reach && position < high + reach)];
        double margin = Margin * (held.Max() - held.Min());
        return (held.Min() - margin, held.Max() + margin);
    }

    /// <summary>Whole states drawn from the initial end.</summary>
    public static Tensor Starts(Backend backend, Units units, Boundary initial, int count, ulong seed)
    {
        var start = new PathProgram();
        start.Output(IStepper.For(units).Thermal(start, start.Input(units.Dimension)));
        return backend.Compile(start).Run([initial.Draw(count, seed)], seed)[0];
    }

    /// <summary>
    /// A crowded grid, with the edges and middles of the protocol's cells, so that the cloud meets every pulse.
    /// </summary>
    private static double[] KnotTimes(int steps, TimeCells cells)
    {
        const int MostAddedKnots = 256;
        double[] edges = [.. cells.Edges];
        double[] added = !cells.IsCut
            ? []
            : [.. edges.Concat(edges.Zip(edges.Skip(1), (start, end) => (start + end) / 2)).Order()];
        IEnumerable<double> thinned = added.Chunk(1 + (added.Length / MostAddedKnots)).Select(near => near[0]);
        return [.. TimeGrid.Crowded(0, 1, steps).Times.Concat(thinned).Distinct().Order()];
    }

    private Expr Equilibrium(Expr state, Expr force) => -(inertial ? state.Slice(d, d) : force);

    /// <summary>
    /// The velocity of equilibrium, which suits slow protocols. Its paths slide into the nearest well.
    /// </summary>
    public Expr Relaxing(Expr time, Expr state, Expr force) => VarianceRate / 2 * Equilibrium(state, force);

    private Expr Fitted(Expr time, Expr state, Expr force) =>
        Relaxing(time, state, force) + Series(time, state, force, knot => knot.Full);

    private Expr Linear(Expr time, Expr state, Expr force) => Series(time, state, force, knot => knot.Linear);

    private Expr Confined(Expr time, Expr state, Expr force) =>
        Relaxing(time, state, force) + (Inside(state, FrameAt(time)) * Series(time, state, force, knot => knot.Full));

    /// <summary>
    /// Where the way back to the bulk of the cloud leads uphill, the system came by sliding down with no help from the
    /// noise. There the velocity of equilibrium is reversed along that way. This finds the weight that has crossed a
    /// barrier into a well which the cloud has left empty, but only what has crossed lately.
    /// </summary>
    public Expr Climbing(Expr time, Expr state, Expr force)
    {
        Expr frame = FrameAt(time),
            relaxing = Relaxing(time, state, force);
        Expr deviations = frame.Slice(units.StateWidth, d),
            standard = (frame.Slice(0, d) - state.Slice(0, d)) / deviations;
        Expr home = standard / deviations;

        // The bulk ends two standard deviations of χ² above its mean.
        Expr outside = Expr.Less(d + (2 * Math.Sqrt(2 * d)), standard.SquaredNorm());
        Expr reversed = relaxing - (2 * relaxing.Dot(home) / home.SquaredNorm() * home);
        return Expr.Select(outside * Expr.Less(0, force.Dot(home)), reversed, relaxing);
    }

    /// <summary>1 within the cloud's range of positions, fading to 0 within a tenth of that range outside it.</summary>
    private Expr Inside(Expr state, Expr frame)
    {
        const double Fringe = 0.1;
        Expr across =
            (state.Slice(0, d) - frame.Slice(2 * units.StateWidth, d)) / frame.Slice((2 * units.StateWidth) + d, d);
        Expr outside = Expr.Max(Expr.Abs(across - 0.5) - 0.5, 0) / Fringe;
        return Expr.Max(1 - outside.SquaredNorm(), 0);
    }

    /// <summary>v times a fit, at times that all paths share.</summary>
    private Expr Series(Expr time, Expr state, Expr force, Func<Knot, double[]> fit)
    {
        Expr Coefficient(int number) => Interpolate(time, fit, number * d, d) * VarianceRate;
        IEnumerable<Expr> features = Features(state, force, FrameAt(time)).Take((fit(knots[0]).Length / d) - 1);
        return features
            .Index()
            .Aggregate(Coefficient(0), (sum, feature) => sum + (Coefficient(feature.Index + 1) * feature.Item));
    }

    private Expr FrameAt(Expr time) => Interpolate(time, knot => knot.Frame, 0, FrameWidth);

    /// <summary>Some entries of the knots' tables, at times that all paths share.</summary>
    private Expr Interpolate(Expr time, Func<Knot, double[]> table, int start, int width)
    {
        double[] at = time.Numbers!.Values;
        var values = new double[at.Length * width];
        for (int step = 0; step < at.Length; step++)
        {
            int found = Array.BinarySearch(times, at[step]);
            int next = Math.Clamp(found < 0 ? ~found : found, 1, times.Length - 1);
            double share = (at[step] - times[next - 1]) / (times[next] - times[next - 1]);
            for (int i = 0; i < width; i++)
            {
                values[(step * width) + i] = double.Lerp(
                    table(knots[next - 1])[start + i],
                    table(knots[next])[start + i],
                    share
                );
            }
        }

        return Expr.Constant(new Numbers(values, width));
    }

    /// <summary>
    /// The cloud's mean and standard deviation in state space, then the least position and the range of positions.
    /// </summary>
    private double[] Frame(Tensor cloud)
    {
        Tensor columns = cloud.t().to(float64).contiguous(),
            low = columns.narrow(0, 0, d).amin([1]);
        return cat([columns.mean([1]), columns.std(1) + 1e-9, low, columns.narrow(0, 0, d).amax([1]) - low + 1e-9])
            .ToDoubles();
    }

    /// <summary>
    /// The standardised state; the force and the initial end's force, which hold the exact score early and late; and in
    /// few dimensions, smooth bumps across the cloud, which tell wells apart and vanish outside it.
    /// </summary>
    private IEnumerable<Expr> Features(Expr state, Expr force, Expr frame)
    {
        int width = units.StateWidth;
        Expr standard = (state - frame.Slice(0, width)) / frame.Slice(width, width),
            position = state.Slice(0, d);
        Expr across = (position - frame.Slice(2 * width, d)) * ((Bumps - 1) / 2.0 / frame.Slice((2 * width) + d, d));
        Expr forces = Expr.Join(force, Expr.FiniteOr(Calculus.Gradient(energy, position), 0));
        Expr Feature(int k)
        {
            Expr gap = across[k / Bumps % d] - (k % Bumps / 2.0),
                cap = Expr.Max(1 - (gap * gap), 0);
            return cap * cap * (k < Bumps * d ? 1 : standard[k / Bumps]);
        }

        return
        [
            .. Enumerable.Range(0, LinearCount).Select(i => standard[i]),
            .. Enumerable.Range(0, ForceCount).Select(i => forces[i]),
            .. Enumerable.Range(0, BumpCount).Select(Feature),
        ];
    }

    /// <summary>
    /// For one particle: ‖∇F‖² along an axis, e, the features, and their derivatives along the noisy coordinate's axis.
    /// </summary>
    private Expr Probe(ForceField force, Expr state, Expr axis, Expr shared)
    {
        Expr x = state.Watch(),
            f = force(shared[0], x.Slice(0, d)).Spread(d),
            still = Expr.Filled(d, 0);
        Expr[] features = [.. Features(x, f, shared.Slice(1, FrameWidth))];
        Expr known = Expr.Join(
            Calculus.Push(f, x, inertial ? Expr.Join(axis, still) : axis).SquaredNorm(),
            Equilibrium(x, f)
        );
        return features.Length == 0
            ? known
            : Expr.Join(
                known,
                Expr.Join(features),
                Calculus.Push(Expr.Join(features), x, inertial ? Expr.Join(still, axis) : axis)
            );
    }

    private Knot Fit(double[] frame, Tensor probed)
    {
        double curvature = Math.Sqrt(probed.select(1, 0).mean().ToNumber()),
            rate = inertial ? units.Speed * Math.Sqrt(curvature) : units.Variance / 2 * curvature;
        int all = LinearCount + ForceCount + BumpCount;
        double[] Solve(double share, params (int Count, double, double)[] blocks) =>
            blocks.Sum(block => block.Count) is > 0 and var count
                ? ScoreFit.Coefficients(
                    probed.narrow(1, 1 + d, count),
                    probed.narrow(1, 1 + d + all, count),
                    share * probed.narrow(1, 1, d),
                    blocks
                )
                : [];
        (int, double, double) linear = (LinearCount, 0, 1e-9);
        return new Knot(
            frame,
            Solve(1, linear, (ForceCount, 1e-3, 1e-9), (BumpCount, 0, 1e-3)),
            Solve(0.5, linear),
            fitsScore ? Solve(0, linear) : [],
            rate
        );
    }

    /// <summary>Moves particles on from a time, given with the length of a step.</summary>
    private PathProgram Mover(ForceField force, int steps)
    {
        var program = new PathProgram(steps);
        PathState state = program.State(program.Input(units.StateWidth));
        Expr clock = program.Input(2),
            time = clock[0] + (Expr.PerStep(Enumerable.Range(0, steps).Select(n => (double)n)) * clock[1]);
        state.Next = IStepper.For(units).Step(program, force, time, clock[1], state.Value).State;
        program.Output(state.Value);
        return program;
    }

    /// <summary>What was found at one time. The rate is that at which the force bends paths.</summary>
    private sealed record Knot(double[] Frame, double[] Full, double[] Linear, double[] Score, double Rate);
}
