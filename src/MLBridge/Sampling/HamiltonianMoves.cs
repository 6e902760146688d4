using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Hamiltonian Monte Carlo on an energy E(z, c) at a coldness c, for many particles at once. The metric is their
/// covariance, and each particle's step is random over a wide range, so that wells of different widths all mix.
/// </summary>
internal sealed class HamiltonianMoves
{
    /// <summary>At steps of about half a width, these carry a particle across its well.</summary>
    private const int Leapfrogs = 8;

    /// <summary>Within the range, about 0.6 to 0.9, where Hamiltonian Monte Carlo is most efficient.</summary>
    private const double WantedAcceptance = 0.75;

    /// <summary>The change in the logarithm of the step for each unit by which the acceptance is off.</summary>
    private const double AdaptationRate = 2;

    /// <summary>
    /// A particle's step is shorter than the common one by a random factor, up to e to this power, and by more where
    /// the energy is far steeper in some places than in most.
    /// </summary>
    private const double LeastLogStepRange = 2;

    /// <summary>The steepest place in 200 is up to e to this power steeper than the median in a plain well.</summary>
    private const double UsualLogSteepness = 1.5;
    private const double SteepQuantile = 0.995;

    /// <summary>Added to each variance, so that the covariance of coinciding particles has a Cholesky factor.</summary>
    private const double RelativeJitter = 1e-9;
    private const double AbsoluteJitter = 1e-30;

    /// <summary>The first step is found on a few particles, in moves enough to shorten it 100,000 times.</summary>
    private const int TuningParticles = 256;
    private const int TuningMoves = 10;

    /// <summary>The coldness, the step and its range.</summary>
    private const int SettingCount = 3;

    private readonly Backend backend;

    /// <summary>The Cholesky factor of the particles' covariance.</summary>
    private readonly Layer metric;
    private readonly Walker walker;
    private readonly Walker slopes;
    private double logStepRange = LeastLogStepRange;
    private double step = 0.5;
    private bool isTuned;

    public HamiltonianMoves(Backend backend, Func<Expr, Expr, Expr> energy, int dimension)
    {
        this.backend = backend;
        Tensor identity = eye(dimension, dtype: backend.Type, device: backend.Device).DetachFromDisposeScope();
        metric = new Layer(identity) { IsLowerTriangular = true };
        walker = backend.Compile(Trajectory(energy, dimension));
        Expr Slope(Expr[] args) => Calculus.Gradient(z => energy(z, args[1]), args[0]).BackThrough(metric);
        slopes = backend.Compile(args => Expr.FiniteOr(Slope(args).SquaredNorm(), 0), dimension, 1);
    }

    public int Dimension => metric.Inputs;

    /// <summary>Whether the particles that it was last adapted to lay in places of very different widths.</summary>
    public bool IsMultiscale => logStepRange > LeastLogStepRange;

    /// <summary>Moves on a multiple of one energy: the coldness is the power of its density.</summary>
    public static HamiltonianMoves On(Backend backend, Func<Expr, Expr> energy, int dimension) =>
        new(backend, (z, power) => power * energy(z), dimension);

    /// <summary>What has been adapted.</summary>
    public double[] Pack() => [step, logStepRange, .. metric.Weight.ToDoubles()];

    /// <summary>Takes what <see cref="Pack"/> gave.</summary>
    public void Unpack(NumberReader numbers)
    {
        step = numbers.Next();
        logStepRange = numbers.Next();
        using Tensor saved = numbers.NextTensor(Dimension, Dimension);
        metric.Weight.copy_(saved);
    }

    /// <summary>Moves the particles a number of times, with the present metric and step.</summary>
    public Tensor Move(Tensor particles, double coldness, int moves, ulong seed)
    {
        for (int move = 0; move < moves; move++)
        {
            using var scope = NewDisposeScope();
            Tensor moved = MoveOnce(particles, coldness, Seeds.Derive(seed, move)).Particles;
            if (move > 0)
            {
                particles.Dispose();
            }

            particles = moved.MoveToOuterDisposeScope();
        }

        return particles;
    }

    /// <summary>Moves the particles, while it fits the metric to them and the step to the wanted acceptance.</summary>
    public Tensor Adapt(Tensor particles, double coldness, int moves, ulong seed)
    {
        AdaptMetric(particles);
        AdaptRange(particles, coldness, seed);
        if (!isTuned)
        {
            Tune(particles, coldness, seed);
        }

        for (int move = 0; move < moves; move++)
        {
            Outcome outcome = MoveOnce(particles, coldness, Seeds.Derive(seed, move));
            AdaptStep(outcome);
            particles = outcome.Particles;
        }

        return particles;
    }

    private void AdaptMetric(Tensor particles)
    {
        using var scope = NewDisposeScope();
        Tensor covariance = EndSummary.CovarianceOf(particles.to(float64, CPU));
        Tensor jitter = diag((RelativeJitter * covariance.diagonal()) + AbsoluteJitter);
        metric.Weight.copy_(linalg.cholesky(covariance + jitter));
    }

    private void Tune(Tensor particles, double coldness, ulong seed)
    {
        using var scope = NewDisposeScope();
        Tensor some = DataSampler.Cycle(particles, TuningParticles, seed);
        for (int move = 0; move < TuningMoves; move++)
        {
            AdaptStep(MoveOnce(some, coldness, Seeds.Derive(seed, ~move)));
        }

        isTuned = true;
    }

    private void AdaptRange(Tensor particles, double coldness, ulong seed)
    {
        const int Probes = 4096;
        const double WidestRange = 10;
        using var scope = NewDisposeScope();
        Tensor squares = slopes.Map(DataSampler.Cycle(particles, Probes, seed), full([Probes, 1], coldness));
        double[] sorted = [.. squares.ToDoubles().Order()];
        double logSteepness = Math.Log(sorted[(int)(SteepQuantile * Probes)] / sorted[Probes / 2]) / 2;
        double excess = double.MaxNumber(0, logSteepness - UsualLogSteepness);
        logStepRange = Math.Min(LeastLogStepRange + (2 * excess), WidestRange);
    }

    private void AdaptStep(Outcome outcome) =>
        step *= Math.Exp(AdaptationRate * (outcome.Accepted.mean().ToNumber() - WantedAcceptance));

    /// <summary>Leapfrog steps from a fresh momentum, and then the Metropolis test.</summary>
    private PathProgram Trajectory(Func<Expr, Expr, Expr> energy, int dimension)
    {
        var program = new PathProgram(Leapfrogs);
        Expr start = program.Input(dimension);
        Expr settings = program.Input(SettingCount);
        Expr coldness = settings[0];
        Expr commonStep = settings[1];
        Expr Potential(Expr z) => energy(z, coldness);

        Expr ownStep = program.Fixed(commonStep * Expr.Exp(-settings[2] * program.Uniform(1)));
        PathState position = program.State(start);
        PathState momentum = program.State(program.Noise(dimension));
        PathState velocity = program.State(momentum.Value.Through(metric));
        Expr energyBefore = program.Fixed(Potential(start) + (momentum.Value.SquaredNorm() / 2));

        Expr middle = position.Value + (ownStep / 2 * velocity.Value);
        momentum.Next = momentum.Value - (ownStep * Calculus.Gradient(Potential, middle).BackThrough(metric));
        velocity.Next = momentum.Next.Through(metric);
        position.Next = middle + (ownStep / 2 * velocity.Next);

        Expr logUniform = Expr.Log(program.Uniform(1));
        Expr logAcceptance = energyBefore - Potential(position.Value) - (momentum.Value.SquaredNorm() / 2);
        Expr accepted = Expr.Less(logUniform, logAcceptance);
        program.Output(Expr.Select(accepted, position.Value, start));
        program.Output(accepted);
        return program;
    }

    private Outcome MoveOnce(Tensor particles, double coldness, ulong seed)
    {
        double[] settings = [coldness, step, logStepRange];
        Tensor forEach = backend.Place(settings.ToTensor(1, SettingCount)).expand(particles.shape[0], SettingCount);
        Tensor[] outputs = walker.Run([particles, forEach], seed);
        return new Outcome(Particles: outputs[0], Accepted: outputs[1]);
    }

    private sealed record Outcome(Tensor Particles, Tensor Accepted);
}
