;;; kl1-mode.el --- Edit KL1 and Flat GHC programs  -*- lexical-binding: t -*-

;; Version: 0.1.0
;; Package-Requires: ((emacs "27.1"))
;; Keywords: languages

;;; Commentary:

;; A major mode for the three dialects of kl1c, with highlighting, indentation,
;; keys that compile and check, and errors in place through Flymake.

;;; Code:

(require 'compile)
(require 'flymake)
(require 'subr-x)

(defgroup kl1 nil
  "Edit and run KL1 programs."
  :group 'languages)

(defcustom kl1-program "kl1c"
  "The compiler."
  :type 'string)

(defcustom kl1-indent-offset 4
  "How far a body is indented from its head."
  :type 'natnum
  :safe #'natnump)

(defcustom kl1-check-arguments '("--open")
  "Further arguments of `kl1c check' when it looks for errors in place."
  :type '(repeat string))

(defcustom kl1-errors-in-place t
  "Whether `kl1-mode' turns Flymake on in a buffer that visits a file."
  :type 'boolean)

;;;; Syntax

(defvar kl1-mode-syntax-table
  (let ((table (make-syntax-table)))
    (dolist (character (string-to-list "+-=<>:.?@#$&^~|;!`"))
      (modify-syntax-entry character "." table))
    (modify-syntax-entry ?_ "_" table)
    (modify-syntax-entry ?% "<" table)
    (modify-syntax-entry ?\n ">" table)
    (modify-syntax-entry ?/ ". 14" table)
    (modify-syntax-entry ?* ". 23b" table)
    (modify-syntax-entry ?' "\"" table)
    table)
  "The syntax table of `kl1-mode'.")

(defconst kl1--syntax-propertize
  (syntax-propertize-rules
   ;; The quotation mark of 0'a and 16'ff opens nothing.
   ("\\_<0\\('\\(?:''\\|\\\\[a-z\\\\]\\|.\\)\\)" (1 (kl1--unless-quoted "_")))
   ("\\_<[0-9]+\\('\\)[[:alnum:]]" (1 (kl1--unless-quoted "_")))
   ;; Outside quoted text, a backslash is an operator.
   ("\\(\\\\\\)" (1 (kl1--unless-quoted "."))))
  "Marks the characters whose syntax depends on where they stand.")

(defun kl1--unless-quoted (descriptor)
  "The syntax of DESCRIPTOR, unless the match is in quoted text or a comment."
  (unless (nth 8 (save-excursion (save-match-data (syntax-ppss (match-beginning 0)))))
    (string-to-syntax descriptor)))

(defconst kl1--head-regexp "^\\([a-z][[:alnum:]_]*\\)"
  "Matches the name at the start of a clause.")

(defconst kl1-font-lock-keywords
  `(("^:-[ \t]*\\([a-z_]+\\)" 1 font-lock-preprocessor-face)
    ("\\_<\\(?:otherwise\\|alternatively\\)\\_>" . font-lock-keyword-face)
    (,kl1--head-regexp 1 font-lock-function-name-face)
    ("\\_<\\([a-z][[:alnum:]_]*\\):[a-z']" 1 font-lock-type-face)
    ("@[ \t]*\\(?:priority\\|lower_priority\\|node\\|processor\\)\\_>" . font-lock-builtin-face)
    ("\\_<[A-Z_][[:alnum:]_]*" . font-lock-variable-name-face)
    ("\\_<[0-9]\\(?:\\sw\\|\\s_\\|\\.[0-9]\\)*" . font-lock-constant-face)
    (":-\\|-->\\|->\\|\\$?:=" . font-lock-keyword-face)
    (kl1--match-commit . font-lock-keyword-face))
  "What `kl1-mode' highlights.")

(defun kl1--match-commit (limit)
  "Search up to LIMIT for a bar that ends a guard, and not the head of a list."
  (let (found)
    (while (and (not found) (search-forward "|" limit t))
      (let ((open (nth 1 (save-match-data (syntax-ppss)))))
        (setq found (not (and open (eq (char-after open) ?\[))))))
    found))

;;;; Clauses and indentation

(defun kl1--previous-code ()
  "The position just after the last code before point."
  (save-excursion
    (forward-comment (- (point)))
    (point)))

(defun kl1--full-stop-p (position)
  "Whether POSITION is just after a full stop that ends a clause."
  (and (eq (char-before position) ?.)
       (not (memq (char-before (1- position)) '(?. ?=)))
       (not (nth 8 (save-excursion (syntax-ppss position))))))

(defun kl1-beginning-of-clause (&optional count)
  "Move back to the start of a clause, COUNT times."
  (interactive "p")
  (let* ((count (or count 1))
         (left (abs count)))
    (when (< count 0) (end-of-line))
    (while (and (> left 0) (re-search-backward "^[a-z':]" nil 'move (if (< count 0) -1 1)))
      (let ((start (match-beginning 0)))
        (unless (nth 8 (save-excursion (syntax-ppss start)))
          (when (zerop (setq left (1- left)))
            (goto-char start)))))
    (zerop left)))

(defun kl1-end-of-clause ()
  "Move past the next full stop."
  (interactive)
  (while (and (re-search-forward "\\.\\(?:[ \t\n%]\\|\\'\\)" nil 'move)
              (not (kl1--full-stop-p (goto-char (1+ (match-beginning 0))))))))

(defun kl1--indentation-inside (open previous)
  "The column for this line inside the bracket at OPEN, after code up to PREVIOUS."
  (let* ((is-separator (looking-at-p "[]});|]"))
         (is-after-arrow (save-excursion
                           (goto-char previous)
                           (looking-back "->" (- previous 2))))
         (is-in-branch
          (save-excursion
            (goto-char previous)
            (and (eq (char-before) ?,)
                 (eq (char-after open) ?\()
                 (progn (back-to-indentation)
                        (while (and (> (point) open) (not (eq (nth 1 (syntax-ppss)) open)))
                          (goto-char (nth 1 (syntax-ppss)))
                          (back-to-indentation))
                        (> (point) open))
                 (not (looking-at-p ";"))
                 (current-column)))))
    (save-excursion
      (goto-char open)
      (let ((column (current-column))
            (outer (current-indentation)))
        (forward-char)
        (skip-chars-forward " \t")
        (cond ((looking-at-p "%\\|$") (if is-separator outer (+ outer kl1-indent-offset)))
              (is-separator column)
              (is-after-arrow (+ (current-column) kl1-indent-offset))
              (is-in-branch)
              (t (current-column)))))))

(defun kl1--indentation ()
  "The column for the line whose first character is at point, or nil to leave it."
  (let ((state (syntax-ppss))
        (previous (kl1--previous-code)))
    (cond ((nth 8 state) nil)
          ((nth 1 state) (kl1--indentation-inside (nth 1 state) previous))
          ((or (= previous (point-min)) (kl1--full-stop-p previous)) 0)
          (t kl1-indent-offset))))

(defun kl1-indent-line ()
  "Indent the current line."
  (interactive)
  (let ((column (save-excursion (back-to-indentation) (kl1--indentation))))
    (cond ((null column) 'noindent)
          ((> (current-column) (current-indentation)) (save-excursion (indent-line-to column)))
          (t (indent-line-to column)))))

;;;; Compiling

(add-to-list 'compilation-error-regexp-alist-alist
             '(kl1c "^\\(?:error\\|\\(warning\\)\\): .*\n *┌─ \\(.+\\):\\([0-9]+\\):\\([0-9]+\\)$"
                    2 3 4 (1)))
(add-to-list 'compilation-error-regexp-alist 'kl1c)

(defun kl1--saved-file ()
  "Save the buffer, and return the name of its file."
  (unless buffer-file-name
    (user-error "This buffer has no file"))
  (save-buffer)
  buffer-file-name)

(defun kl1--compile (arguments &optional takes-input)
  "Run the compiler with ARGUMENTS on this buffer's file.
If TAKES-INPUT, what is typed in its buffer goes to the program."
  (let* ((file (file-relative-name (kl1--saved-file)))
         (words (append (list kl1-program) arguments (list file)))
         (compilation-environment (cons "NO_COLOR=1" compilation-environment)))
    (compile (mapconcat #'shell-quote-argument words " ") takes-input)))

(defun kl1-check ()
  "Look for mistakes in this file."
  (interactive)
  (kl1--compile (cons "check" kl1-check-arguments)))

(defun kl1-show-modes ()
  "Show the modes, types and linearity of this file, and any conflict of modes."
  (interactive)
  (kl1--compile (append '("check" "--modes") kl1-check-arguments)))

(defun kl1-build ()
  "Compile this file to an executable named after it."
  (interactive)
  (let ((file (file-relative-name (kl1--saved-file))))
    (kl1--compile (list "-o" (file-name-sans-extension file)))))

(defun kl1-run ()
  "Run this file."
  (interactive)
  (kl1--compile '("run") t))

;;;; Errors in place

(defvar-local kl1--checker nil
  "The process that is checking this buffer.")

(defun kl1--position (line column)
  "The position of LINE and COLUMN, both counted from 1."
  (save-excursion
    (save-restriction
      (widen)
      (goto-char (point-min))
      (forward-line (1- line))
      (min (+ (point) column -1) (point-max)))))

(defun kl1--diagnostic (object file)
  "The Flymake diagnostic for OBJECT, of the JSON about this buffer's copy in FILE."
  (let-alist object
    (let* ((is-here (equal .place.file file))
           (start (if is-here (kl1--position .place.line .place.column) (point-min)))
           (end (if is-here (kl1--position .place.end_line .place.end_column) start)))
      (flymake-make-diagnostic (current-buffer) start (max end (1+ start))
                               (if (equal .severity "error") :error :warning)
                               (string-join (cons .message .hints) "\n")))))

(defun kl1--report (process source file report)
  "Give REPORT what PROCESS has found in FILE, a copy of the buffer SOURCE."
  (let ((answer (with-current-buffer (process-buffer process)
                  (goto-char (point-min))
                  (ignore-errors
                    (json-parse-buffer :object-type 'alist :array-type 'list :null-object nil)))))
    (with-current-buffer source
      (if answer
          (funcall report (mapcar (lambda (object) (kl1--diagnostic object file))
                                  (alist-get 'diagnostics answer)))
        (funcall report :panic :explanation "kl1c check gave no JSON")))))

(defun kl1-flymake (report &rest _)
  "Check the text of this buffer, saved or not, and pass the diagnostics to REPORT."
  (when (process-live-p kl1--checker)
    (kill-process kl1--checker))
  ;; The copy lies beside the file if it can, where the macro files are.
  (let* ((source (current-buffer))
         (folder (if (file-writable-p default-directory) default-directory temporary-file-directory))
         (extension (file-name-extension (or buffer-file-name "buffer.kl1") t))
         (program (or (executable-find kl1-program) (error "Cannot find %s" kl1-program)))
         (file (make-temp-file (expand-file-name ".flymake" folder) nil extension)))
    (write-region nil nil file nil 'silent)
    (setq kl1--checker
          (make-process
           :name "kl1c check" :buffer (generate-new-buffer " *kl1c check*")
           :command `(,program "check" "--json" ,@kl1-check-arguments ,file)
           :noquery t :connection-type 'pipe :coding 'utf-8
           :sentinel (lambda (process _event)
                       (unless (process-live-p process)
                         (unwind-protect
                             (when (and (buffer-live-p source)
                                        (eq process (buffer-local-value 'kl1--checker source)))
                               (kl1--report process source file report))
                           (delete-file file)
                           (kill-buffer (process-buffer process)))))))))

;;;; The mode

(dolist (command '(kl1-shell kl1-shell-other-window kl1-shell-load-buffer kl1-shell-add-region
                             kl1-shell-load-regions kl1-shell-describe-builtin))
  (autoload command "kl1-shell" nil t))

(defvar kl1-mode-map
  (let ((map (make-sparse-keymap)))
    (define-key map (kbd "C-c C-c") 'kl1-shell-load-buffer)
    (define-key map (kbd "C-c C-r") 'kl1-shell-add-region)
    (define-key map (kbd "C-c C-d") 'kl1-shell-load-regions)
    (define-key map (kbd "C-c C-f") 'kl1-shell-describe-builtin)
    (define-key map (kbd "C-c C-p") 'kl1-shell)
    (define-key map (kbd "C-c p") 'kl1-shell-other-window)
    (define-key map (kbd "C-c C-k") #'kl1-check)
    (define-key map (kbd "C-c C-o") #'kl1-show-modes)
    (define-key map (kbd "C-c C-b") #'kl1-build)
    (define-key map (kbd "C-c C-x") #'kl1-run)
    (define-key map (kbd "M-n") #'flymake-goto-next-error)
    (define-key map (kbd "M-p") #'flymake-goto-prev-error)
    map)
  "The keys of `kl1-mode'.")

;;;###autoload
(define-derived-mode kl1-mode prog-mode "KL1"
  "Major mode for KL1 and Flat GHC."
  (setq-local comment-start "% "
              comment-start-skip "\\(?:%+\\|/\\*+\\)[ \t]*"
              parse-sexp-ignore-comments t
              indent-tabs-mode nil
              indent-line-function #'kl1-indent-line
              electric-indent-chars (append '(?\; ?\)) electric-indent-chars)
              syntax-propertize-function kl1--syntax-propertize
              font-lock-defaults '(kl1-font-lock-keywords)
              beginning-of-defun-function #'kl1-beginning-of-clause
              end-of-defun-function #'kl1-end-of-clause
              imenu-create-index-function #'kl1--predicates)
  (add-hook 'flymake-diagnostic-functions #'kl1-flymake nil t)
  (when (and kl1-errors-in-place buffer-file-name (executable-find kl1-program))
    (flymake-mode)))

(defun kl1--predicates ()
  "The name and position of the first clause of each predicate, for Imenu."
  (let ((case-fold-search nil)
        index)
    (goto-char (point-min))
    (while (re-search-forward kl1--head-regexp nil t)
      (let ((name (match-string-no-properties 1)))
        (unless (or (member name (list (caar index) "otherwise" "alternatively"))
                    (nth 8 (syntax-ppss)))
          (push (cons name (line-beginning-position)) index))))
    (nreverse index)))

;;;###autoload
(add-to-list 'auto-mode-alist '("\\.\\(?:kl1\\|ghc\\)\\'" . kl1-mode))

(provide 'kl1-mode)
;;; kl1-mode.el ends here
