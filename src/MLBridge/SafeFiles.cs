using MLBridge.Runs;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge;

/// <summary>
/// Writes files as MLBridge writes all its results: whole or not at all, with the permissions of any older file, and
/// never over a file that a run needs or that is protected.
/// </summary>
public static class SafeFiles
{
    /// <summary>Writes a file, and makes its folder if need be.</summary>
    /// <inheritdoc cref="RequireWritable" path="/exception"/>
    public static void Write(string path, byte[] contents)
    {
        ArgumentNullException.ThrowIfNull(contents);
        OutputFile.Write(path, stream => stream.Write(contents));
    }

    /// <summary>Refuses what <see cref="Write"/> would, as far as that can be told before the work.</summary>
    /// <exception cref="InputException">The path is a folder, is protected, or may not be written to.</exception>
    public static void RequireWritable(string path) => OutputFile.Check(path);

    /// <summary>Until the result is disposed, protects these files, and all that MLBridge reads meanwhile.</summary>
    /// <param name="files">Paths, spelt as a config may spell them. Those of no file are passed over.</param>
    public static IDisposable Protect(IEnumerable<string> files)
    {
        ArgumentNullException.ThrowIfNull(files);
        return new ProtectedInputs(NamedFiles.Existing(files));
    }

    /// <summary>The files that loading a run or a config reads. None if the path is neither.</summary>
    public static IReadOnlyList<string> InputsOf(string source)
    {
        ArgumentNullException.ThrowIfNull(source);
        if (RunLayout.IsRun(source))
        {
            return [.. NamedFiles.InRun(source)];
        }

        return File.Exists(source) ? [source, .. NamedFiles.InConfig(source)] : [];
    }
}
