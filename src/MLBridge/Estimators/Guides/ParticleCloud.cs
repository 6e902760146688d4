using System.Numerics;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>What a cloud showed at one time. The fits are coefficients from <see cref="ScoreFit"/>.</summary>
/// <param name="Frame">The numbers of its <see cref="CloudFrame"/>.</param>
/// <param name="Full">∇log p less the score e of equilibrium, on all features.</param>
/// <param name="Linear">∇log p − e/2, on the linear ones.</param>
/// <param name="Score">∇log p on the linear ones, or nothing if it is not wanted.</param>
/// <param name="BendingRate">The rate at which the force bends paths.</param>
internal sealed record CloudFit(double[] Frame, double[] Full, double[] Linear, double[] Score, double BendingRate);

/// <summary>Runs particles forward once under a protocol, and fits their score at a number of times.</summary>
/// <param name="backend">What walks the particles.</param>
/// <param name="units">The dynamics.</param>
/// <param name="force">F.</param>
/// <param name="features">What the score is fitted on.</param>
/// <param name="fitsScore">Whether <see cref="CloudFit.Score"/> is wanted.</param>
internal sealed class ParticleCloud(
    Backend backend,
    Units units,
    ForceField force,
    ScoreFeatures features,
    bool fitsScore
)
{
    /// <summary>A fit's noise falls with the particles for each coefficient, and its cost rises with them.</summary>
    private const int ParticlesPerComponent = 512;
    private const int FewestParticles = 8192;
    private const int MostParticles = 32768;

    /// <summary>Steps in a relaxation time, well within the stable range of the integrators.</summary>
    private const double StepsPerRelaxation = 6;
    private const int MostSubsteps = 256;

    /// <summary>A particle this far out, in standard units, was thrown there by steps that were too long.</summary>
    private const double Runaway = 1e12;

    private readonly Dictionary<int, Walker> movers = [];

    /// <summary>Whole states drawn from the initial end.</summary>
    public static Tensor Starts(Backend backend, Units units, Marginal initial, int count, ulong seed)
    {
        var start = new PathProgram();
        start.Output(units.MotionAt(0).Thermal(start, start.Input(units.Dimension)));
        return backend.Compile(start).Run([initial.Draw(count, seed)], seed)[0];
    }

    /// <summary>
    /// A crowded grid, with the edges and middles of the protocol's cells, so that the cloud meets every pulse. A fit
    /// costs the square of the dimension, so the grid is half as fine beyond a few.
    /// </summary>
    public static double[] FitTimes(int dimension, TimeCells cells)
    {
        const int FineSteps = 96;
        const int FewDimensions = 8;
        const int MostAddedTimes = 256;
        int steps = dimension <= FewDimensions ? FineSteps : FineSteps / 2;
        double[] edges = cells.IsCut ? [.. cells.Edges] : [];
        double[] added = [.. edges.Concat(edges.Zip(edges.Skip(1), (start, end) => (start + end) / 2)).Order()];
        IEnumerable<double> thinned = added.Chunk(1 + (added.Length / MostAddedTimes)).Select(near => near[0]);
        return [.. TimeGrid.Crowded(0, 1, steps).Times.Concat(thinned).Distinct().Order()];
    }

    /// <summary>Rounds a number of steps up, so that few different programs are compiled.</summary>
    public static int PowerOfTwo(double steps) => (int)BitOperations.RoundUpToPowerOf2((uint)steps);

    /// <summary>The fit at each of some rising times, from 0 on.</summary>
    public CloudFit[] Follow(Marginal initial, double[] times)
    {
        using var scope = NewDisposeScope();
        ulong seed = backend.Seed("guides");
        int dimension = units.Dimension;
        int particles = ParticleCount();
        Tensor axes = backend.Place(eye(dimension).repeat(particles / dimension, 1));
        Walker probe = backend.Compile(
            args => Probe(args[0], args[1], args[2]),
            units.StateWidth,
            dimension,
            1 + CloudFrame.Width(units)
        );

        Tensor cloud = Starts(backend, units, initial, particles, seed);
        var fits = new CloudFit[times.Length];
        for (int k = 0; k < times.Length; k++)
        {
            using var inner = NewDisposeScope();
            double[] frame = CloudFrame.Measure(cloud, units);
            Tensor probed = probe.Map(cloud, axes, ForAll(cloud, [times[k], .. frame]));
            fits[k] = Fit(frame, probed.cpu().to(float64).nan_to_num(0, 0, 0));
            if (k + 1 < times.Length)
            {
                Move(cloud, times[k], times[k + 1] - times[k], fits[k].BendingRate, Seeds.Derive(seed, k));
            }
        }

        return fits;
    }

    private static Tensor ForAll(Tensor cloud, params double[] values) =>
        values.ToTensor(1, values.Length).expand(cloud.shape[0], -1);

    /// <summary>
    /// Each half of the particles probes every axis equally often. With nothing to fit, once will do.
    /// </summary>
    private int ParticleCount()
    {
        int turn = 2 * units.Dimension;
        int wanted = Math.Clamp(ParticlesPerComponent * units.StateWidth, FewestParticles, MostParticles);
        return features.Count == 0 ? turn : wanted / turn * turn;
    }

    /// <summary>
    /// Moves the cloud on, with more steps while any particle runs away. One that still does stays put.
    /// </summary>
    private void Move(Tensor cloud, double time, double span, double bendingRate, ulong seed)
    {
        int steps = PowerOfTwo(Math.Clamp(StepsPerRelaxation * bendingRate * span, 1, MostSubsteps));
        Tensor moved;
        Tensor isSound;
        do
        {
            moved = Mover(steps).Run([cloud, ForAll(cloud, time, span / steps)], seed)[0];
            isSound = moved.abs().lt(Runaway).all(1, keepdim: true);
            steps *= 4;
        } while (steps <= MostSubsteps && !isSound.all().item<bool>());
        cloud.copy_(where(isSound, moved, cloud));
    }

    /// <summary>Moves states on from a time, which is given with the length of a step.</summary>
    private Walker Mover(int steps)
    {
        if (movers.TryGetValue(steps, out Walker? known))
        {
            return known;
        }

        var stepper = IStepper.For(units);
        var program = new PathProgram(steps);
        PathState state = program.State(program.Input(units.StateWidth));
        Expr timing = program.Input(2);
        Expr span = timing[1];
        Expr time = timing[0] + (TimeGrid.StepNumbers(steps) * span);
        state.Next = stepper.Step(force, time, span, state.Value, program.Noise(stepper.NoiseWidth)).State;
        program.Output(state.Value);
        movers[steps] = backend.Compile(program);
        return movers[steps];
    }

    /// <summary>
    /// For one particle: ‖∇F‖² along an axis, e, the features, and their derivatives along that axis of the noisy part.
    /// The shared numbers are the time and the frame.
    /// </summary>
    private Expr Probe(Expr particle, Expr axis, Expr shared)
    {
        Motion motion = units.MotionAt(shared[0]);
        Expr state = particle.Watch();
        Expr position = units.Position(state);
        Expr forceThere = motion.NetForce(position, force(shared[0], position)).Spread(units.Dimension);
        Expr[] otherParts = [.. Enumerable.Repeat(Expr.Filled(units.Dimension, 0), units.Dynamics.Order - 1)];
        Expr bending = Calculus.Push(forceThere, state, Expr.Join([axis, .. otherParts]));
        Expr known = Expr.Join(bending.SquaredNorm(), motion.EquilibriumScore(units.Split(state), forceThere));
        if (features.Count == 0)
        {
            return known;
        }

        var frame = CloudFrame.In(shared.Slice(1, CloudFrame.Width(units)), units);
        Expr values = Expr.Join(features.At(state, forceThere, frame));
        return Expr.Join(known, values, Calculus.Push(values, state, Expr.Join([.. otherParts, axis])));
    }

    private CloudFit Fit(double[] frame, Tensor probed)
    {
        double curvature = Math.Sqrt(probed.select(1, 0).mean().ToNumber());
        Tensor equilibrium = probed.narrow(1, 1, units.Dimension);
        double[] Solve(double equilibriumShare, params FeatureGroup[] groups)
        {
            int count = groups.Sum(group => group.Count);
            if (count == 0)
            {
                return [];
            }

            Tensor values = probed.narrow(1, 1 + units.Dimension, count);
            Tensor slopes = probed.narrow(1, 1 + units.Dimension + features.Count, count);
            return ScoreFit.Coefficients(values, slopes, equilibriumShare * equilibrium, groups);
        }

        return new CloudFit(
            frame,
            Full: Solve(1, features.Groups),
            Linear: Solve(0.5, features.Linear),
            Score: fitsScore ? Solve(0, features.Linear) : [],
            units.Motion.BendingRate(curvature)
        );
    }
}
