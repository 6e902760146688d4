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
    private const int Leapfrogs = 8;

    private readonly Backend backend;
    private readonly Layer metric;
    private readonly Walker walker;
    private double step = 0.5;

    public HamiltonianMoves(Backend backend, Func<Expr, Expr> energy, int dimension)
    {
        this.backend = backend;
        metric = new Layer(eye(dimension, dtype: backend.Type, device: backend.Device).DetachFromDisposeScope());
        var program = new PathProgram(Leapfrogs);
        Expr start = program.Input(dimension),
            settings = program.Input(3);
        Expr Potential(Expr z) => (settings[0] / 2 * z.SquaredNorm()) + (settings[1] * energy(z));
        Expr span = program.Fixed(settings[2] * Expr.Exp(-2 * program.Uniform(1)));
        PathState position = program.State(start),
            momentum = program.State(program.Noise(dimension));
        Expr before = program.Fixed(Potential(start) + (momentum.Value.SquaredNorm() / 2));
        Expr middle = position.Value + (span / 2 * momentum.Value.Through(metric));
        momentum.Next = momentum.Value - (span * Calculus.Gradient(Potential, middle).BackThrough(metric));
        position.Next = middle + (span / 2 * momentum.Next.Through(metric));
        Expr accepted = Expr.Less(
            Expr.Log(program.Uniform(1)),
            before - Potential(position.Value) - (momentum.Value.SquaredNorm() / 2)
        );
        program.Output(Expr.Select(accepted, position.Value, start));
        program.Output(accepted);
        walker = backend.Compile(program);
    }

    /// <summary>Moves the particles a number of times, with the present metric and step.</summary>
    public Tensor Move(Tensor particles, double priorWeight, double energyWeight, int moves, ulong seed) =>
        Enumerable
            .Range(0, moves)
            .Aggregate(particles, (current, move) =>
                Once(current, priorWeight, energyWeight, Seeds.Derive(seed, move))[0]
            );

    /// <summary>Moves the particles while it fits the metric to them and the step to an acceptance of three in four.</summary>
    public Tensor Adapt(Tensor particles, double priorWeight, double energyWeight, int moves, ulong seed)
    {
        Tensor covariance = EndSummary.CovarianceOf(particles.to(float64, CPU));
        metric.Weight.copy_(linalg.cholesky(covariance + diag((1e-9 * covariance.diagonal()) + 1e-30)));
        for (int move = 0; move < moves; move++)
        {
            Tensor[] results = Once(particles, priorWeight, energyWeight, Seeds.Derive(seed, move));
            step *= Math.Exp(2 * (results[1].mean().ToNumber() - 0.75));
            particles = results[0];
        }

        return particles;
    }

    private Tensor[] Once(Tensor particles, double priorWeight, double energyWeight, ulong seed) =>
        walker.Run(
            [
                particles,
                backend.Place(new[] { priorWeight, energyWeight, step }.ToTensor(1, 3)).expand(particles.shape[0], 3),
            ],
            seed
        );
}
