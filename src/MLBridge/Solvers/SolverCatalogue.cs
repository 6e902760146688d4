namespace MLBridge.Solvers;

/// <summary>The solvers that there are.</summary>
internal static class SolverCatalogue
{
    /// <summary>In the order in which <see cref="SolverKind.Auto"/> tries them.</summary>
    public static IReadOnlyList<SolverDefinition> All { get; } =
    [
        new TransportDefinition(),
        new Algorithm5Definition(),
        new MixtureDefinition(),
        new MultiplierDefinition(),
        new MatchingDefinition(),
        new NewtonDefinition(),
        new KnobsDefinition(),
        new LatticeDefinition(),
        new PolicyDefinition(),
    ];

    /// <exception cref="InputException">The solver that the options name does not take the problem.</exception>
    public static SolverDefinition Choose(BridgeProblem problem, TrainingOptions options)
    {
        bool CanSolve(SolverDefinition solver) => solver.Takes(problem) && solver.Minimises(problem.Objective);
        SolverDefinition automatic = All.FirstOrDefault(solver => CanSolve(solver) && solver.Suits(problem, options))
            ?? throw NoSolver(problem);
        SolverDefinition chosen = All.FirstOrDefault(solver => solver.Kind == options.Solver) ?? automatic;
        return CanSolve(chosen)
            ? chosen
            : throw new InputException(
                $"the solver {chosen.Name} takes {chosen.Scope}. Choose {automatic.Name} or auto for this problem.",
                "training.solver"
            );
    }

    /// <summary>The solver that a checkpoint names.</summary>
    public static SolverDefinition Named(string name) => All.Single(solver => solver.Name == name);

    private static InputException NoSolver(BridgeProblem problem)
    {
        string features = string.Join(" and ", problem.Features);
        string motion = problem.Dynamics.HasMomentum ? "with inertia" : "without inertia";
        return new InputException(
            features == ""
                ? "no solver takes this dynamics with this objective. Change one of them."
                : $"no solver trains {features} {motion}. Remove one of them, or change the dynamics."
        );
    }
}
