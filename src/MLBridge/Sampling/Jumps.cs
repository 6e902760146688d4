using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Independence Metropolis moves: a particle jumps to a fresh draw of a proposal q, or stays. They keep the density
/// q^(1 − c) exp(−cE) at any coldness c. A jump takes one energy and no gradient, and crosses any barrier.
/// </summary>
internal sealed class Jumps(Backend backend, Func<Expr, Expr> energy, Proposal proposal, int dimension)
{
    /// <summary>Stands for an energy that is not finite. It still fits in float32.</summary>
    public const double NoMass = 1e30;

    private readonly Recent<Walker> walkers = new(tries =>
        backend.Compile(Program(energy, proposal, dimension, tries))
    );

    /// <summary>E + log q, which is minus the logarithm of a draw's weight.</summary>
    public static Expr Excess(Func<Expr, Expr> energy, Proposal proposal, Expr position) =>
        Expr.FiniteOr(energy(position) + proposal.LogDensity(position), NoMass);

    /// <summary>The particles after some tries each, and 1 for each that has moved.</summary>
    public (Tensor Particles, Tensor HasMoved) Move(Tensor particles, double coldness, int tries, ulong seed)
    {
        Tensor[] outputs = walkers[tries].Run([particles, full([particles.shape[0], 1], coldness)], seed);
        return (outputs[0], outputs[1]);
    }

    private static PathProgram Program(Func<Expr, Expr> energy, Proposal proposal, int dimension, int tries)
    {
        var program = new PathProgram(tries);
        PathState position = program.State(program.Input(dimension));
        Expr coldness = program.Fixed(program.Input(1));
        PathState excess = program.State(Excess(energy, proposal, position.Value));
        PathState hasMoved = program.State(0);

        Expr offered = proposal.Draw(program);
        Expr itsExcess = Excess(energy, proposal, offered);
        Expr isTaken = Expr.Less(Expr.Log(program.Uniform(1)), coldness * (excess.Value - itsExcess));
        position.Next = Expr.Select(isTaken, offered, position.Value);
        excess.Next = Expr.Select(isTaken, itsExcess, excess.Value);
        hasMoved.Next = Expr.Max(hasMoved.Value, isTaken);
        program.Output(position.Value);
        program.Output(hasMoved.Value);
        return program;
    }
}
