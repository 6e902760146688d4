namespace MLBridge.Paper;

/// <summary>Trains a bridge as a user would.</summary>
internal delegate IBridge BridgeTrainer(BridgeProblem problem, TrainingOptions? options);

/// <summary>What the figures ask of a trained bridge. They get it by the calls that users make.</summary>
internal interface IBridge
{
    double[,] Gradient(double[] times, double[,] positions);

    IReadOnlyList<Estimate> Densities(double[] times, double[,] states, EstimatorOptions? options);

    double[][,] Trajectories(int count, double[] times, int seed);
}
