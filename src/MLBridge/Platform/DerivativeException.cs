namespace MLBridge.Platform;

/// <summary>libtorch could not differentiate a user's module or tensor function.</summary>
internal sealed class DerivativeException(Exception cause)
    : InvalidOperationException(
        $"a module or tensor function could not be differentiated: {cause.Message.Split('\n')[0].TrimEnd('.', ' ')}. "
            + "Check that it changes no tensor in place, and that its operations have derivatives.",
        cause
    );
