namespace MLBridge;

/// <summary>Training has stopped, since a module or tensor function of yours could not be differentiated.</summary>
public sealed class TrainingException : InvalidOperationException
{
    internal TrainingException(string message, Bridge? lastGood, Exception cause)
        : base(message, cause) => LastGood = lastGood;

    /// <summary>
    /// The unfinished bridge at its last good state, which <see cref="Bridge.Save"/> can keep. Your modules have that
    /// state's weights. Null if no iteration was done.
    /// </summary>
    public Bridge? LastGood { get; }
}
