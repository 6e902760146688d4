using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Hamiltonian Monte Carlo on the energy a‖z‖²/2 + bE(z), for many particles at once. The metric is the population's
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

    /// <summary>A particle's step is shorter than the common one by a random factor, up to e to this power.</summary>
    private const double LogStepRange = 2;

    /// <summary>Added to each variance, so that the covariance of coinciding particles has a Cholesky factor.</summary>
    private const double RelativeJitter = 1e-9;
    private const double AbsoluteJitter = 1e-30;

    /// <summary>The weights a and b, and the step.</summary>
    private const int SettingCount = 3;

    private readonly Backend backend;
    private readonly Layer metric;
    private readonly Walker walker;
    private double step = 0.5;

    public HamiltonianMoves(Backend backend, Func<Expr, Expr> energy, int dimension)
    {
        this.backend = backend;
        metric = new Layer(eye(dimension, dtype: backend.Type, device: backend.Device).DetachFromDisposeScope());
        walker = backend.Compile(Trajectory(energy, dimension));
    }

    /// <summary>Moves the particles a number of times, with the present metric and step.</summary>
    public Tensor Move(Tensor particles, double priorWeight, double energyWeight, int moves, ulong seed)
    {
        for (int move = 0; move < moves; move++)
        {
            particles = MoveOnce(particles, priorWeight, energyWeight, Seeds.Derive(seed, move)).Particles;
        }

        return particles;
    }

    /// <summary>Moves the particles, while it fits the metric to them and the step to the wanted acceptance.</summary>
    public Tensor Adapt(Tensor particles, double priorWeight, double energyWeight, int moves, ulong seed)
    {
        Tensor covariance = EndSummary.CovarianceOf(particles.to(float64, CPU));
        Tensor jitter = diag((RelativeJitter * covariance.diagonal()) + AbsoluteJitter);
        metric.Weight.copy_(linalg.cholesky(covariance + jitter));
        for (int move = 0; move < moves; move++)
        {
            Outcome outcome = MoveOnce(particles, priorWeight, energyWeight, Seeds.Derive(seed, move));
            step *= Math.Exp(AdaptationRate * (outcome.Accepted.mean().ToNumber() - WantedAcceptance));
            particles = outcome.Particles;
        }

        return particles;
    }

    /// <summary>Leapfrog steps from a fresh momentum, and then the Metropolis test.</summary>
    private PathProgram Trajectory(Func<Expr, Expr> energy, int dimension)
    {
        var program = new PathProgram(Leapfrogs);
        Expr start = program.Input(dimension);
        Expr settings = program.Input(SettingCount);
        Expr priorWeight = settings[0];
        Expr energyWeight = settings[1];
        Expr commonStep = settings[2];
        Expr Potential(Expr z) => (priorWeight / 2 * z.SquaredNorm()) + (energyWeight * energy(z));

        Expr ownStep = program.Fixed(commonStep * Expr.Exp(-LogStepRange * program.Uniform(1)));
        PathState position = program.State(start);
        PathState momentum = program.State(program.Noise(dimension));
        Expr energyBefore = program.Fixed(Potential(start) + (momentum.Value.SquaredNorm() / 2));

        Expr middle = position.Value + (ownStep / 2 * momentum.Value.Through(metric));
        momentum.Next = momentum.Value - (ownStep * Calculus.Gradient(Potential, middle).BackThrough(metric));
        position.Next = middle + (ownStep / 2 * momentum.Next.Through(metric));

        Expr logUniform = Expr.Log(program.Uniform(1));
        Expr logAcceptance = energyBefore - Potential(position.Value) - (momentum.Value.SquaredNorm() / 2);
        Expr accepted = Expr.Less(logUniform, logAcceptance);
        program.Output(Expr.Select(accepted, position.Value, start));
        program.Output(accepted);
        return program;
    }

    private Outcome MoveOnce(Tensor particles, double priorWeight, double energyWeight, ulong seed)
    {
        double[] settings = [priorWeight, energyWeight, step];
        Tensor forEach = backend.Place(settings.ToTensor(1, SettingCount)).expand(particles.shape[0], SettingCount);
        Tensor[] outputs = walker.Run([particles, forEach], seed);
        return new Outcome(Particles: outputs[0], Accepted: outputs[1]);
    }

    private sealed record Outcome(Tensor Particles, Tensor Accepted);
}
