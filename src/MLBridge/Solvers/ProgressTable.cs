using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>The history of a run as one array, with a row for each iteration.</summary>
internal static class ProgressTable
{
    private const int Columns = 13;

    public static StateArray Pack(IReadOnlyList<TrainingProgress> history) =>
        new(
            [history.Count, Columns],
            [
                .. history.SelectMany(row =>
                    new[]
                    {
                        row.PlannedIterations,
                        row.Phase,
                        (double)row.Optimizer,
                        row.LearningRate,
                        row.Steps,
                        row.Cost,
                        row.TerminalError,
                        row.EffectiveShare,
                        row.DriftLoss,
                        row.GuideLoss,
                        row.MultiplierLoss,
                        row.HeldOutLoss,
                        row.GradientNorm,
                    }
                ),
            ]
        );

    /// <summary>The formats before 3 lack the last two columns.</summary>
    public static IEnumerable<TrainingProgress> Unpack(StateArray array) =>
        array
            .Values.Chunk((int)array.Shape[^1])
            .Select(row => row.Concat(Enumerable.Repeat(double.NaN, Columns - row.Length)).ToArray())
            .Select(
                (row, index) =>
                    new TrainingProgress
                    {
                        Iteration = index + 1,
                        PlannedIterations = (int)row[0],
                        Phase = (int)row[1],
                        Optimizer = (OptimizerKind)row[2],
                        LearningRate = row[3],
                        Steps = (int)row[4],
                        Cost = row[5],
                        TerminalError = row[6],
                        EffectiveShare = row[7],
                        DriftLoss = row[8],
                        GuideLoss = row[9],
                        MultiplierLoss = row[10],
                        HeldOutLoss = row[11],
                        GradientNorm = row[12],
                    }
            );
}
